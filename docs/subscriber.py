"""Prints each clock's Allan deviation at the shortest tau, and alerts. Usage: subscriber.py [ADDRESS]"""

import json
import sys

import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 10  # before connecting, to notice a dead link
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5753")
for prefix in ("snapshot/", "alert/", "heartbeat/"):
    socket.subscribe(prefix)

while True:
    if not socket.poll(5000):
        print("no heartbeat for 5 s")
        continue
    topic, body = socket.recv_multipart()
    message = json.loads(body)
    if topic.startswith(b"alert/") and not message["repeat"]:
        print("FIRING" if message["firing"] else "cleared", message["message"])
    elif topic.startswith(b"snapshot/") and message["stability"]:
        entry = message["stability"][0]
        for name, clock in entry["clocks"].items():
            if bounds := clock["deviation"]:
                value = f"{bounds['median']:.2e}" if clock["resolved"] else f"< {bounds['upper_limit']:.2e}"
                print(f"{message['hat']} {message['window']} s: {name} {entry['tau']:g} s {value}")
