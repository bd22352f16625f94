// Drives one flow from the browser. The page holds the flow token and never an API key or a session:
// its backend calls RequireMFA before, and RedeemFlow after.
//
// It handles every kind of option but OIDC and SAML providers, which need a callback page on a server: for those it
// shows a message. It offers neither optional setups nor "remember this device". The hosted prompt does all of that.
import { Code, ConnectError, createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { type Flow, FlowState, type Option } from "./gen/mfa/v1/flow_pb";
import { MFAService, type VerifyChallengeRequest } from "./gen/mfa/v1/mfa_pb";
import { Factor } from "./gen/mfa/v1/user_pb";
import { askPasskey } from "./passkey";

// A later mfad may offer a factor that is not here. It gets the same message as a provider.
const titles: Partial<Record<Factor, string>> = {
  [Factor.APP]: "Authenticator app",
  [Factor.PASSKEY]: "Passkey",
  [Factor.RECOVERY_CODE]: "Recovery code",
  [Factor.SETUP_CODE]: "Setup code",
  [Factor.SMS]: "SMS",
  [Factor.EMAIL]: "Email",
  [Factor.METHOD]: "Continue with",
};
const setupTitles: typeof titles = { [Factor.APP]: "Set up an app", [Factor.PASSKEY]: "Set up a passkey" };

function element<T extends HTMLElement>(id: string, type: new () => T): T {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no #${id}`);
  return found;
}

const part = (id: string) => element(id, HTMLElement);
const input = element("code", HTMLInputElement);
const mfa = createClient(MFAService, createConnectTransport({ baseUrl: element("mfad", HTMLMetaElement).content }));

// The token arrives in the fragment, which no server sees. It moves out of the address, and survives a reload.
if (location.hash) {
  sessionStorage.setItem("flow", location.hash.slice(1));
  history.replaceState(null, "", location.pathname);
}
const mainToken = sessionStorage.getItem("flow") ?? "";
/** The flow on show: the main one, or the one that a link has opened in another tenant. */
let flowToken = mainToken;

let busy = false;

/** Runs one call at a time, so that a double click costs no attempt, and shows a refusal as text. */
function run(action: () => Promise<void>): void {
  if (busy) return;
  busy = true;
  part("error").textContent = "";
  action()
    .catch((reason: unknown) => {
      const error = ConnectError.from(reason);
      part("error").textContent = error.code === Code.NotFound ? "This sign-in has ended. Start again." : error.rawMessage;
    })
    .finally(() => (busy = false));
}

async function showFlow(flow: Flow | undefined): Promise<void> {
  if (flowToken !== mainToken && flow?.state === FlowState.COMPLETE) {
    const response = { case: "linkedFlowToken", value: flowToken } as const;
    flowToken = mainToken;
    await showFlow((await mfa.getFlow({ flowToken })).flow); // The way on, should the link be refused.
    ({ flow } = await mfa.completeFederatedStep({ flowToken, response }));
  }
  part("form").hidden = true;
  part("done").hidden = flow?.state !== FlowState.COMPLETE;
  part("options").replaceChildren(...(flow?.options ?? []).map(optionButton));
}

function optionButton(option: Option): HTMLButtonElement {
  const button = document.createElement("button");
  button.value = option.id;
  button.textContent = [(option.setup ? setupTitles : titles)[option.factor] ?? option.id, option.hint].join(" ").trim();
  button.disabled = option.locked;
  button.onclick = () => {
    run(() => start(option));
  };
  return button;
}

async function start(option: Option): Promise<void> {
  const { challenge } = await mfa.startChallenge({ flowToken, option: option.id });
  showChallenge(challenge);
  if (challenge?.detail.case === "passkeyOptionsJson") {
    await verify(option, { case: "passkeyJson", value: await askPasskey(challenge.detail.value, option.setup) });
  } else if (challenge?.detail.case === "linkedFlow") {
    flowToken = challenge.detail.value.token;
    await showFlow(challenge.detail.value);
  } else if (!takesCode(option)) {
    throw new Error(`This example leaves out ${option.id}. Choose another option, or use the hosted prompt.`);
  }
}

function takesCode({ factor }: Option): boolean {
  return factor in titles && factor !== Factor.PASSKEY && factor !== Factor.METHOD;
}

function showChallenge(challenge: Flow["challenge"]): void {
  const option = challenge?.option;
  part("form").hidden = true;
  if (!option || !takesCode(option)) return;
  const setup = challenge.detail.case === "appSetup" ? challenge.detail.value : undefined;
  if (setup) {
    element("qr", HTMLImageElement).src = URL.createObjectURL(new Blob([setup.qrPng.slice()], { type: "image/png" }));
    part("secret").textContent = setup.secret;
  }
  part("setup").hidden = !setup;
  part("label").textContent = option.hint ? `Code sent to ${option.hint}` : "Code";
  part("form").hidden = false;
  part("form").onsubmit = (event) => {
    event.preventDefault();
    run(() => verify(option, { case: "code", value: input.value }));
  };
  input.focus();
}

async function verify(option: Option, answer: VerifyChallengeRequest["answer"]): Promise<void> {
  input.value = "";
  const { flow, recoveryCodes } = await mfa.verifyChallenge({ flowToken, option: option.id, answer });
  if (recoveryCodes.length > 0) {
    part("recovery").textContent = ["Save these recovery codes:", ...recoveryCodes].join("\n");
  }
  // A passed step is not a sign-in: more steps may follow.
  await showFlow(flow);
}

run(async () => {
  const { flow } = await mfa.getFlow({ flowToken });
  await showFlow(flow);
  showChallenge(flow?.challenge);
});
