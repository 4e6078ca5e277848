"""Both ends of one SIP call through the proxy at 127.0.0.1:5060.

Prints the status of the INVITE, hangs up when standard input ends, and prints the status of the BYE.
"""

import select
import socket
import sys

PROXY = ("127.0.0.1", 5060)
CALLER = "sip:15555550100@127.0.0.1:5070"
CALLEE = "sip:15555550101@127.0.0.1:5080"
# A response repeats these fields of its request (RFC 3261 sections 8.2.6.2 and 12.1.1).
REPEATED = ("Via", "Record-Route", "From", "Call-ID", "CSeq")
TO = "To: <sip:15555550101@example.com>"
TAG = ";tag=callee"


def endpoint(port):
    udp = socket.socket(type=socket.SOCK_DGRAM)
    udp.bind(("127.0.0.1", port))
    return udp


def send(udp, lines):
    udp.sendto("\r\n".join([*lines, "Content-Length: 0", "", ""]).encode(), PROXY)


def request(method, sequence, fields):
    send(caller, [
        f"{method} {CALLEE} SIP/2.0",
        f"Via: SIP/2.0/UDP 127.0.0.1:5070;branch=z9hG4bK-{method}",
        "From: <sip:15555550100@example.com>;tag=caller",
        "P-Asserted-Identity: <sip:15555550100@example.com>",
        "Call-ID: charged-call",
        f"CSeq: {sequence} {method}",
        f"Contact: <{CALLER}>",
        "Max-Forwards: 70",
        *fields,
    ])


def final_response(method):
    """Lets the callee accept every request until the caller has a final response to `method`."""
    while True:
        udp = select.select([caller, callee], [], [])[0][0]
        first, *fields = udp.recv(65535).decode().splitlines()
        if udp is callee and not first.startswith("ACK"):
            repeated = [field for field in fields if field.split(":")[0] in REPEATED]
            send(callee, ["SIP/2.0 200 OK", *repeated, TO + TAG, f"Contact: <{CALLEE}>"])
        elif udp is caller and int(first.split()[1]) >= 200:
            if any(field.startswith("CSeq") and field.endswith(method) for field in fields):
                print(method, first.split()[1], flush=True)
                return fields


caller = endpoint(5070)
callee = endpoint(5080)
request("INVITE", 1, [TO])
records = [field for field in final_response("INVITE") if field.startswith("Record-Route")]
dialog = [TO + TAG, *(record.removeprefix("Record-") for record in records)]
request("ACK", 1, dialog)
sys.stdin.read()
request("BYE", 2, dialog)
final_response("BYE")
