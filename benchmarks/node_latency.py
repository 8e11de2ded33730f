"""From a reading that changes one node's opinion to the changed verdict at its neighbour.

    python -m benchmarks.node_latency

The time runs from a write to one process's standard input to a line on another's standard output.
The baseline is a bare publish of as many bytes, between two processes that are driven in the same
way. The samples alternate.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from crowdvet.protocol.continuous import TrustTable
from tests.node.processes import RealFleet

PAUSE_S = 0.02
EPSILON, FLEET_SIZE = 0.45, 8
BARE = """
import os, socket, sys, paho.mqtt.client as paho
client = paho.Client(paho.CallbackAPIVersion.VERSION2)
client.connect("127.0.0.1", int(sys.argv[1]), keepalive=3600)
client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
if sys.argv[2] == "listen":
    client.on_subscribe = client.on_message = lambda *_: os.write(1, b"\\n")
    client.subscribe("bare")
    client.loop_forever()
client.loop()
while os.read(0, 4096):
    client.publish("bare", bytes(750))
"""


def timed(writer, line, reader):
    began = time.perf_counter()
    writer.write(line)
    writer.flush()
    answer = reader.readline()
    return time.perf_counter() - began, answer


def start_bare(fleet, role):
    command = [sys.executable, "-c", BARE, str(fleet.broker.port), role]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    fleet.enter_context(process)
    fleet.callback(process.kill)
    return process


def measure(fleet, samples):
    options = ["--insiders", 0, "--epsilon", EPSILON, "--fleet-size", FLEET_SIZE]
    teller, hearer = fleet.node("teller", *options), fleet.node("hearer", *options, is_read=False)
    speaker, listener = start_bare(fleet, "speak"), start_bare(fleet, "listen")
    listener.stdout.readline()
    hearer.read("teller", 1)
    teller.read("x", 1)
    while b'"x"' not in hearer.process.stdout.readline():
        pass
    # A copy of both robots' state tells which reading will change the verdict.
    rules = {"fleet_size": FLEET_SIZE, "epsilon": EPSILON, "insiders": 0}
    told, heard = TrustTable("teller", **rules), TrustTable("hearer", **rules)
    for _ in range(30):
        told.observe("x", 1)
        heard.observe("teller", 1)
    heard.hear("teller", told.report)
    nodes, bare = [], []
    while len(nodes) < samples:
        value = int(heard.verdict("x") != "trusted")
        told.observe("x", value)
        line = json.dumps({"subject": "x", "value": value}).encode() + b"\n"
        time.sleep(PAUSE_S)
        if not heard.hear("teller", told.report):
            teller.write(line)
            continue
        seconds, answer = timed(teller.process.stdin, line, hearer.process.stdout)
        assert json.loads(answer)["verdict"] == heard.verdict("x")
        nodes.append(seconds)
        time.sleep(PAUSE_S)
        bare.append(timed(speaker.stdin, line, listener.stdout)[0])
    for name, place in (("median", 49), ("99th percentile", 98)):
        own, least = (statistics.quantiles(times, n=100)[place] * 1000 for times in (nodes, bare))
        print(f"{name}: {own:.2f} ms, {own / least:.1f} times the bare {least:.2f} ms")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--samples", type=int, default=1000)
    with tempfile.TemporaryDirectory() as folder, RealFleet(Path(folder)) as fleet:
        fleet.broker.start()
        measure(fleet, parser.parse_args().samples)


if __name__ == "__main__":
    main()
