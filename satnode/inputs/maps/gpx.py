"""GPX: each waypoint is a point, and each route or track a line."""

import re
from xml.etree.ElementTree import Element

import numpy as np

from satnode.inputs.maps.shapes import Feature
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.spelling import plain_signs
from satnode.inputs.text.xml_text import xml_records


def is_gpx(text: str) -> bool:
    return bool(re.search(r"<(?:\w+:)?gpx[\s>]", text[:2000]))


def gpx_features(reading: Reading, text: str) -> list[Feature]:
    return [_feature(element, line) for line, element in xml_records(reading, text, ("wpt", "rte", "trk"))]


def _feature(element: Element, line: int) -> Feature:
    leaves = (*element, *element.findall("extensions//*"))
    feature = Feature({leaf.tag: leaf.text for leaf in leaves if leaf.text}, line=line)
    try:
        if element.tag == "wpt":
            feature.points.append(_position(element))
        for path in (element, *element.findall("trkseg")):
            if points := [_position(point) for point in path if point.tag in ("rtept", "trkpt")]:
                feature.lines.append(np.array(points))
    except ValueError as error:
        return Feature(feature.properties, fault=str(error), line=line)
    return feature


def _position(point: Element) -> tuple[float, float]:
    try:
        return float(plain_signs(point.get("lon", ""))), float(plain_signs(point.get("lat", "")))
    except ValueError:
        raise ValueError("it has no lat and lon in degrees") from None
