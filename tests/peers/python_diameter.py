"""A credit-control node on python-diameter, with that library's default settings.

Usage: python_diameter.py client PORT | server PORT

The client runs one session, and prints each answer. The server prints `ready` and then each request,
and ends when its standard input does.
"""

import os
import sys

from diameter.message import constants
from diameter.message.avp.grouped import GrantedServiceUnit, RequestedServiceUnit, UsedServiceUnit
from diameter.message.commands import CreditControlRequest
from diameter.node import Node
from diameter.node.application import SimpleThreadingApplication

REALM = "example.com"
CREDIT_CONTROL = constants.APP_DIAMETER_CREDIT_CONTROL_APPLICATION
INITIAL = constants.E_CC_REQUEST_TYPE_INITIAL_REQUEST
UPDATE = constants.E_CC_REQUEST_TYPE_UPDATE_REQUEST
TERMINATION = constants.E_CC_REQUEST_TYPE_TERMINATION_REQUEST


def client(port):
    node = Node("python.example.com", REALM)
    peer = node.add_peer(f"aaa://server.example.com:{port}", REALM, ["127.0.0.1"], is_persistent=True)
    application = SimpleThreadingApplication(CREDIT_CONTROL, is_auth_application=True)
    node.add_application(application, [peer])
    node.start()
    application.wait_for_ready()

    session_id = node.session_generator.next_id()
    for number, step in enumerate([INITIAL, UPDATE, TERMINATION]):
        ccr = CreditControlRequest()
        ccr.session_id = session_id
        ccr.origin_host = node.origin_host.encode()
        ccr.origin_realm = REALM.encode()
        ccr.destination_realm = REALM.encode()
        ccr.service_context_id = "32251@3gpp.org"
        ccr.cc_request_type = step
        ccr.cc_request_number = number
        ccr.add_multiple_services_credit_control(
            rating_group=10,
            requested_service_unit=RequestedServiceUnit(cc_time=60) if step == INITIAL else None,
            used_service_unit=None if step == INITIAL else UsedServiceUnit(cc_time=60),
        )
        cca = application.send_request(ccr)
        grant = cca.multiple_services_credit_control[0].granted_service_unit
        print(f"type {cca.cc_request_type}: {cca.result_code},",
              f"seconds {grant.cc_time}, octets {grant.cc_total_octets}", flush=True)


def answer(application, ccr):
    service = ccr.multiple_services_credit_control[0]
    used = [units.cc_total_octets for units in service.used_service_unit]
    print(f"type {ccr.cc_request_type}: rating group {service.rating_group}, used {used}", flush=True)
    cca = application.generate_answer(ccr, result_code=constants.E_RESULT_CODE_DIAMETER_SUCCESS)
    cca.cc_request_type = ccr.cc_request_type
    cca.cc_request_number = ccr.cc_request_number
    cca.add_multiple_services_credit_control(
        rating_group=service.rating_group,
        granted_service_unit=GrantedServiceUnit(cc_total_octets=3_000_000),
    )
    return cca


def server(port):
    node = Node("python.example.com", REALM, ip_addresses=["127.0.0.1"], tcp_port=port)
    peer = node.add_peer("aaa://client.example.com", REALM)
    application = SimpleThreadingApplication(CREDIT_CONTROL, is_auth_application=True, request_handler=answer)
    node.add_application(application, [peer])
    node.start()
    print("ready", flush=True)
    sys.stdin.read()


# The library's threads would keep the process alive after an error, and take seconds to stop.
try:
    {"client": client, "server": server}[sys.argv[1]](int(sys.argv[2]))
except Exception:
    sys.excepthook(*sys.exc_info())
    os._exit(1)
os._exit(0)
