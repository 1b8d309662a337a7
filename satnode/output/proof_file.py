"""proof.json: the numbers from which a run's upper bound follows."""

from __future__ import annotations

from pathlib import Path

import msgspec
import numpy as np

from satnode.errors import InputError, Violation
from satnode.inputs.text.safe_text import quoted
from satnode.solvers.certificates.kinds import KINDS
from satnode.solvers.certificates.proof import Proof

PROOF_FILE = "proof.json"
FORMAT = 2
"""In format 2, a proof of kind `sequences` may rest on whole looks and on finely counted stores.

The numbers of format 1 mean the same, and prove a bound that is no higher than it was. The other kinds have
not changed, so they are still written as format 1.
"""


class _Versioned(msgspec.Struct):
    format: int


class _Stored(_Versioned):
    kind: str
    arrays: dict[str, list[float]]


def encode_proof(proof: Proof) -> bytes:
    arrays = {name: array.tolist() for name, array in proof.arrays.items()}
    return (
        msgspec.json.encode(
            _Stored(
                FORMAT if proof.kind == "sequences" or arrays.keys() - KINDS[proof.kind].arrays.keys() else 1,
                proof.kind,
                arrays,
            )
        )
        + b"\n"
    )


def read_proof(folder: Path) -> Proof:
    file = folder / PROOF_FILE
    try:
        content = file.read_bytes()
        if not 1 <= msgspec.json.decode(content, type=_Versioned).format <= FORMAT:
            raise InputError(
                f"{file}: not a proof of format 1 to {FORMAT}; a later one needs a later satnode"
            )
        stored = msgspec.json.decode(content, type=_Stored)
    except FileNotFoundError:
        raise Violation(
            "Certificate", f"{PROOF_FILE} is missing, so nothing proves the upper bound"
        ) from None
    except (OSError, msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{file}: {error}; restore the file, or make the run again") from None
    if stored.kind not in KINDS:
        raise InputError(f"{file}: a proof of kind {quoted(stored.kind)} needs a later satnode")
    return Proof(stored.kind, {name: np.array(array, np.float64) for name, array in stored.arrays.items()})
