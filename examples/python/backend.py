"""Takes a user whose password was just accepted through MFA, as a backend that draws its own screens does.

The terminal stands in for those screens. MFAD_API_KEY holds a service key, and MFAD_SERVER the address.
"""

import argparse
import os
import sys

import grpc

from mfa.v1 import flow_pb2, mfa_pb2, mfa_pb2_grpc, session_pb2, user_pb2

CODE_OPTIONS = ("app", "app_setup", "sms", "email")
TIMEOUT_SECONDS = 30


class Backend:
    def __init__(self, channel: grpc.Channel, api_key: str) -> None:
        self.mfa = mfa_pb2_grpc.MFAServiceStub(channel)
        self.call = {"metadata": [("authorization", f"Bearer {api_key}")], "timeout": TIMEOUT_SECONDS}

    def sign_in(self, user: user_pb2.User) -> session_pb2.Session:
        """Returns a session, the only proof of sign-in: an answer can be accepted while steps remain."""
        request = mfa_pb2.RequireMFARequest(user=user, first_factor_amr=["pwd"], acr_values=["urn:foxids:mfa"])
        result: mfa_pb2.RequireMFAResponse | mfa_pb2.VerifyChallengeResponse
        result = self.mfa.RequireMFA(request, **self.call)
        while not result.HasField("session"):
            result = self.answer(result.flow, self.start(result.flow))
            if result.recovery_codes:
                print("Save these recovery codes:", *result.recovery_codes, sep="\n  ")
        return result.session

    def start(self, flow: flow_pb2.Flow) -> str:
        """Starts the first option that needs only a code, and returns its id."""
        usable: list[flow_pb2.Option] = [o for o in flow.options if o.id in CODE_OPTIONS and not o.locked]
        if not usable:
            raise LookupError("the user has no unlocked option that takes a code")
        option = usable[0]
        request = mfa_pb2.StartChallengeRequest(flow_token=flow.token, option=option.id)
        started: mfa_pb2.StartChallengeResponse = self.mfa.StartChallenge(request, **self.call)
        if started.challenge.HasField("app_setup"):
            print("Add this key to an authenticator app:", started.challenge.app_setup.secret)
        elif started.challenge.HasField("sent_code"):
            print("A code was sent to", option.hint)
        return option.id

    def answer(self, flow: flow_pb2.Flow, option: str) -> mfa_pb2.VerifyChallengeResponse:
        """Asks until a code is accepted. mfad counts the wrong ones, and its lock ends the loop."""
        while True:
            request = mfa_pb2.VerifyChallengeRequest(flow_token=flow.token, option=option, code=input("Code: "))
            try:
                passed: mfa_pb2.VerifyChallengeResponse = self.mfa.VerifyChallenge(request, **self.call)
                return passed
            except grpc.RpcError as error:
                if error.code() not in (grpc.StatusCode.PERMISSION_DENIED, grpc.StatusCode.INVALID_ARGUMENT):
                    raise
                print(error.details())


def connect(server: str) -> grpc.Channel:
    """The API key travels in the clear only on this machine."""
    if server.rpartition(":")[0] in ("127.0.0.1", "[::1]", "localhost"):
        return grpc.insecure_channel(server)
    return grpc.secure_channel(server, grpc.ssl_channel_credentials())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("user")
    parser.add_argument("--phone", default="")
    parser.add_argument("--email", default="")
    args = parser.parse_args()
    api_key = os.environ.get("MFAD_API_KEY") or sys.exit("set MFAD_API_KEY to an API key")
    with connect(os.environ.get("MFAD_SERVER", "127.0.0.1:50051")) as channel:
        try:
            user = user_pb2.User(id=args.user, phone=args.phone, email=args.email)
            session = Backend(channel, api_key).sign_in(user)
        except grpc.RpcError as error:
            sys.exit(f"{error.code().name}: {error.details()}")
        except (LookupError, EOFError) as error:
            sys.exit(f"not signed in: {error}")
    print(f"Signed in {session.user_id} with:", *session.amr)


if __name__ == "__main__":
    main()
