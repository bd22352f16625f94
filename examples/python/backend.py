"""Takes a user whose password was just accepted through MFA, as a backend that draws its own screens does.

The terminal stands in for those screens. MFAD_API_KEY holds a service key, and MFAD_SERVER the address.

It handles every option that takes a code, and links to other tenants. It leaves out passkeys and OIDC and SAML
providers, which need a browser, and says so when it meets one. It offers no optional setups, and remembers no device.
"""

import argparse
import os
import sys

import grpc

from mfa.v1 import flow_pb2, mfa_pb2, mfa_pb2_grpc, session_pb2, user_pb2

CODE_FACTORS = (
    user_pb2.FACTOR_APP,
    user_pb2.FACTOR_SMS,
    user_pb2.FACTOR_EMAIL,
    user_pb2.FACTOR_RECOVERY_CODE,
    user_pb2.FACTOR_SETUP_CODE,
)
TIMEOUT_SECONDS = 30

Passed = mfa_pb2.VerifyChallengeResponse | mfa_pb2.CompleteFederatedStepResponse


class Backend:
    def __init__(self, channel: grpc.Channel, api_key: str) -> None:
        self.mfa = mfa_pb2_grpc.MFAServiceStub(channel)
        self.call = {"metadata": [("authorization", f"Bearer {api_key}")], "timeout": TIMEOUT_SECONDS}

    def sign_in(self, user: user_pb2.User) -> session_pb2.Session:
        """Returns a session, the only sign that the user may come in: an answer can be accepted while steps remain."""
        request = mfa_pb2.RequireMFARequest(user=user, first_factor_amr=["pwd"], acr_values=["urn:foxids:mfa"])
        result: mfa_pb2.RequireMFAResponse | Passed = self.mfa.RequireMFA(request, **self.call)
        while not result.HasField("session"):
            result = self.pass_step(result.flow)
        return result.session

    def pass_step(self, flow: flow_pb2.Flow) -> Passed:
        """Runs an option that the user chooses. If this example leaves it out, they choose again."""
        options = [option for option in flow.options if usable(option)]
        while options:
            option = choose(options)
            request = mfa_pb2.StartChallengeRequest(flow_token=flow.token, option=option.id)
            challenge: flow_pb2.Challenge = self.mfa.StartChallenge(request, **self.call).challenge
            if challenge.HasField("linked_flow"):
                return self.pass_link(flow, challenge.linked_flow)
            if option.factor in CODE_FACTORS:
                show(challenge)
                return self.answer(flow, option.id)
            print(f"{option.id} needs a browser, so this example leaves it out.")
            options.remove(option)
        raise LookupError("no option is left that a terminal can run; use the hosted prompt")

    def pass_link(self, flow: flow_pb2.Flow, linked: flow_pb2.Flow) -> Passed:
        """Completes the flow that a link has opened in another tenant, and hands it in."""
        request = mfa_pb2.CompleteFederatedStepRequest(flow_token=flow.token, linked_flow_token=linked.token)
        while linked.state != flow_pb2.FLOW_STATE_COMPLETE:
            linked = self.pass_step(linked).flow
        passed: Passed = self.mfa.CompleteFederatedStep(request, **self.call)
        return passed

    def answer(self, flow: flow_pb2.Flow, option: str) -> mfa_pb2.VerifyChallengeResponse:
        """Asks until a code is accepted. mfad counts the wrong ones, and its lock ends the loop."""
        while True:
            request = mfa_pb2.VerifyChallengeRequest(flow_token=flow.token, option=option, code=input("Code: "))
            try:
                passed: mfa_pb2.VerifyChallengeResponse = self.mfa.VerifyChallenge(request, **self.call)
                if passed.recovery_codes:
                    print("Save these recovery codes:", *passed.recovery_codes, sep="\n  ")
                return passed
            except grpc.RpcError as error:
                if error.code() not in (grpc.StatusCode.PERMISSION_DENIED, grpc.StatusCode.INVALID_ARGUMENT):
                    raise
                print(error.details())


def usable(option: flow_pb2.Option) -> bool:
    """Says why, where an option is not. Only starting a method shows whether it is a link or a provider."""
    if option.locked:
        print(f"{option.id} is locked.")
    elif option.factor not in (*CODE_FACTORS, user_pb2.FACTOR_METHOD):
        print(f"{option.id} needs a browser, so this example leaves it out.")
    else:
        return True
    return False


def choose(options: list[flow_pb2.Option]) -> flow_pb2.Option:
    by_id = {option.id: option for option in options}
    while len(options) > 1:
        typed = input(f"Options: {', '.join(by_id)}. Choose [{options[0].id}]: ").strip() or options[0].id
        if typed in by_id:
            return by_id[typed]
    return options[0]


def show(challenge: flow_pb2.Challenge) -> None:
    if challenge.HasField("app_setup"):
        print("Add this key to an authenticator app:", challenge.app_setup.secret)
    elif challenge.HasField("sent_code"):
        print("A code was sent to", challenge.option.hint)
    else:
        print("Enter the code for", challenge.option.id)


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
