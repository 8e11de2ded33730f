"""Messages of VDA 5050, each checked against the standard's own schema."""

import json
from datetime import UTC, datetime
from functools import cache

import jsonschema

from tests.support.needs import shared

VERSIONS = {"2.1.0": "uagv/v2", "3.0.0": "vda5050/v3"}


@cache
def _validator(version, kind):
    schema = json.loads(shared(f"data/vda5050/{version}/{kind}.schema").read_text())
    return jsonschema.Draft202012Validator(schema)


def message(version, serial, date, place, *, kind="state", maker="acme", node="", **position):
    """The topic and the payload. `position` may have `mapId`, and `valid`."""
    is_2 = version == "2.1.0"
    stamp = datetime.fromtimestamp(date, UTC).isoformat(timespec="milliseconds")
    body = {"headerId": 1, "timestamp": stamp.replace("+00:00", "Z"), "version": version}
    body |= {"manufacturer": maker, "serialNumber": serial}
    if place is not None:
        valid = {"positionInitialized" if is_2 else "localized": position.pop("valid", True)}
        pose = {"x": place.real, "y": place.imag, "theta": 0, "mapId": "hall"}
        body["agvPosition" if is_2 else "mobileRobotPosition"] = pose | valid | position
    if kind == "state":
        body |= {"orderId": "", "orderUpdateId": 0, "lastNodeId": node, "lastNodeSequenceId": 0}
        body |= {"nodeStates": [], "edgeStates": [], "actionStates": [], "errors": []}
        body |= {"driving": True, "operatingMode": "AUTOMATIC"}
        stop = "eStop" if is_2 else "activeEmergencyStop"
        body["safetyState"] = {stop: "NONE", "fieldViolation": False}
        if is_2:
            body["batteryState"] = {"batteryCharge": 80, "charging": False}
        else:
            body["powerSupply"] = {"stateOfCharge": 80, "charging": False}
            body["instantActionStates"] = []
    elif not is_2:
        body["referenceStateHeaderId"] = 1
    _validator(version, kind).validate(body)
    return f"{VERSIONS[version]}/{maker}/{serial}/{kind}", json.dumps(body).encode()
