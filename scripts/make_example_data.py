"""Write the made-up flood and the made-up forecast of the built-in examples."""

import csv
import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parents[1] / "satnode" / "examples"
START = datetime(2026, 3, 20, 12, tzinfo=UTC)
HOURS = 4
BRIDGES = {"North": (89.6, 25.2), "South": (90.4, 23.4), "East": (91.4, 24.6), "West": (88.6, 24.4)}


def ring(longitude: float, latitude: float, radius_deg: float, corners: int) -> list[list[float]]:
    """A closed, wavy ring that runs anticlockwise."""
    angle = np.linspace(0, 2 * np.pi, corners + 1)
    reach = radius_deg * (1 + 0.2 * np.sin(3 * angle) + 0.1 * np.cos(5 * angle))
    x, y = longitude + 1.3 * reach * np.cos(angle), latitude + reach * np.sin(angle)
    return np.column_stack([x, y]).round(3).tolist()


def write_flood() -> None:
    rings = [ring(90.0, 24.3, 1.3, 30), ring(90.3, 24.4, 0.3, 10)[::-1], ring(89.3, 24.2, 0.2, 8)[::-1]]
    shapes = [("Flood plain", 20, {"type": "Polygon", "coordinates": rings})]
    shapes += [(f"{name} bridge", 1, {"type": "Point", "coordinates": at}) for name, at in BRIDGES.items()]
    features = (
        json.dumps({"type": "Feature", "properties": {"name": name, "weight": weight}, "geometry": shape})
        for name, weight, shape in shapes
    )
    text = '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"
    (FOLDER / "flood.geojson").write_text(text, encoding="utf-8")


def write_forecast() -> None:
    """Bands of cloud that drift east, at every fourth built-in city and at the volcano that is added."""
    with (FOLDER / "cities.csv").open(encoding="utf-8") as file:
        cities = list(csv.DictReader(file))[::4]
    with (FOLDER / "cloudy_cities.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(
            file, ["name", "latitude", "longitude"], extrasaction="ignore", lineterminator="\n"
        )
        writer.writeheader()
        writer.writerows(cities)
    places = {
        str(row): (float(one["latitude"]), float(one["longitude"])) for row, one in enumerate(cities, 1)
    }
    lines = ["location,time,cloud_cover (%)"]
    for location, (latitude, longitude) in (places | {"etna": (37.75, 14.99)}).items():
        for hour in range(0, HOURS + 1, 2):
            cover = 45 + 40 * np.sin(np.radians(7 * longitude + 5 * latitude - 20 * hour))
            lines.append(f"{location},{START + timedelta(hours=hour):%Y-%m-%dT%H:%MZ},{cover:.0f}")
    (FOLDER / "cloudy_forecast.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    write_flood()
    write_forecast()
