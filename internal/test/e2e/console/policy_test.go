package console_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/test/federationtest"
	"github.com/mfad/mfad/internal/test/servertest"
)

const loginEditor = "policy/login_methods/login"

// faultAt checks the text that stands beside a field, and that the field refers to.
func (p *page) faultAt(id, phrase string) *page {
	p.t.Helper()
	servertest.Contains(p.t, text(p.byID("f-"+id+"-fault")), phrase)
	return p
}

func (p *page) holds(id, want string) *page {
	p.t.Helper()
	if n := p.byID("f-" + id); attr(n, "value")+text(n) != want {
		p.t.Errorf("%s holds %q, want %q", id, attr(n, "value")+text(n), want)
	}
	return p
}

func (w *world) hasPolicy(yaml string) {
	w.t.Helper()
	want := must(w.Admin.SetPolicy(w.AsAdmin(), &mfav1.SetPolicyRequest{Policy: servertest.Policy(w.t, yaml), ValidateOnly: true})).GetPolicy()
	if got := w.policy().GetPolicy(); !proto.Equal(got, want) {
		w.t.Errorf("the policy is\n%v\nwant\n%v", got, want)
	}
}

func TestEachFaultStandsBesideItsFieldAndNothingTypedIsLost(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	p := w.console().at(loginEditor).press("Add alias").press("Add alias").press("Add alias").set(
		"name", "no spaces", "max_factor_age", "ten minutes", "session_lifetime", "0s", "return_urls", "https://ok.example\nftp://bad.example",
		"two_factor.app", "", "two_factor.sms", "", "two_factor.email", "",
		"acr_aliases[0].key", "gold.1", "acr_aliases[0].value", "mfa",
		"acr_aliases[1].key", "gold", "acr_aliases[1].value", "urn:foxids:mfa", "acr_aliases[2].key", "gold", "acr_aliases[2].value", "urn:foxids:otp",
	).press("Review and apply").shows("7 faults").lacks(">Apply<")
	p.at("policy/download").is(http.StatusConflict, "cannot be written")
	p.post("policy/review", nil).is(http.StatusConflict, "Nothing was applied")

	// The draft outlasts the session, and is this person's alone.
	w.Advance(time.Hour)
	w.open("admin", "sam").at("policy").lacks("Your draft")
	p = w.console().at(loginEditor)
	p.faultAt("name", "letters, digits").holds("name", "no spaces")
	p.faultAt("max_factor_age", "duration with a unit").holds("max_factor_age", "ten minutes")
	p.faultAt("session_lifetime", "from 1s").faultAt("return_urls", "Line 2").faultAt("two_factor", "Nothing is on")
	p.faultAt("acr_aliases-0", "stand for one value").faultAt("acr_aliases-2-key", "already in this list").holds("acr_aliases-2-value", "urn:foxids:otp")
	if !has(p.byID("f--advanced"), "open") || text(p.byID("f-acr_aliases-1-fault")) != "" {
		t.Error("a fault is hidden, or stands beside a field that is right")
	}
	p.press("Discard changes").shows("What you changed in it is lost").press("Discard changes").lacks("Your draft")
}

func TestEveryOneOfManyFaultsIsShown(t *testing.T) {
	t.Parallel()
	p := newWorld(t).console().at(loginEditor).set("return_urls", strings.Repeat("ftp://bad.example\n", 100), "linkable_from", strings.Repeat("?\n", 100))
	p.press("Save draft").faultAt("return_urls", "Line 100").faultAt("linkable_from", "Line 100")
}

func TestItemsAreAddedMovedAndRemovedWithoutAScript(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	p := w.console().at(loginEditor).set("mode", "multi_factor").press("Add SMS").press("Add Email").press("Add Passkey").press("Add Authenticator app")
	p = p.lacks("Add </span><bdi>SMS").press("Move item 3 up").press("Move item 1 down").press("Remove item 3")
	// The other mode keeps its items.
	p = p.set("mode", "two_factor").press("Save draft").set("mode", "multi_factor", "multi_factor.chain", "CHAIN_ALL_ITEMS").press("Save draft")
	servertest.Contains(t, text(p.byID("preview")), "Only a passwordOn request", "Cannot sign in: No factor available", "Passkey thenSMS thenAuthenticator app")

	p = p.press("Review and apply").shows("Locked out", "1. Passkey2. SMS3. Authenticator app")
	p.press("Apply").is(http.StatusBadRequest, "confirm that you have read")
	p.set("accept", "on").press("Apply").shows("The policy is in force").lacks("Your draft")
	w.hasPolicy("login_methods: [{name: login, multi_factor: {chain: all_items, items: [{factor: passkey}, {factor: sms}, {factor: app}]}}]")
	if actor := w.lastEvent("").GetActor(); actor != "key:admin (kim)" {
		t.Errorf("the change is audited as %q's", actor)
	}
}

func TestLoginMethodsAreAddedAndRemoved(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.SetPolicy("login_methods: [{name: login}, {name: old}]")
	p := w.console().at("policy").press("Add login method").set("name", " admin ", "require_mfa", "true").press("Save draft")
	p = p.at("policy/login_methods/old").press("Remove").shows("every sign-in that names it is refused").press("Remove").shows("2 changes")
	const want = "login_methods: [{name: login}, {name: admin, require_mfa: true, two_factor: {app: true}}]"
	if file := p.press("Download draft"); file.header.Get("Content-Disposition") != "attachment; filename=acme-policy.yaml" || !strings.Contains(file.body, "name: admin") {
		t.Errorf("the download is %v:\n%s", file.header, file.body)
	}
	p.press("Review and apply").shows("Locked outAt old, on every sign-in").set("accept", "on").press("Apply").lacks("Your draft")
	w.hasPolicy(want)
}

func TestAColleaguesChangeIsNeverOverwritten(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.SetPolicy("login_methods: [{name: login}, {name: admin}]")
	p := w.console()

	t.Log("to another login method, after the review was drawn")
	review := p.at(loginEditor).set("app_name", "Mine").press("Review and apply")
	w.SetPolicy("login_methods: [{name: login}, {name: admin, require_mfa: true}]")
	review.press("Apply").is(http.StatusConflict, "Nothing was applied").press("Apply").shows("in force")
	w.hasPolicy("login_methods: [{name: login, app_name: Mine}, {name: admin, require_mfa: true}]")

	t.Log("to the same one, while its form was open")
	form := p.at(loginEditor)
	w.SetPolicy("login_methods: [{name: login, app_name: Theirs, require_mfa: true}, {name: admin}]")
	form = form.set("app_name", "Mine again", "max_factor_age", "5m").press("Save draft").shows("Someone else has changed this").holds("app_name", "Mine again")
	review = form.press("Review and apply").shows("changed: Require MFA of everyone, Name in authenticator apps").lacks(">Apply<")
	review.post("policy/review", url.Values{"accept": {"on"}}).is(http.StatusConflict)
	review.press("Take their changes").press("Apply").shows("in force")
	w.hasPolicy("login_methods: [{name: login, app_name: Theirs, require_mfa: true, max_factor_age: 5m}, {name: admin}]")

	t.Log("to one that I remove")
	question := p.at("policy/login_methods/admin/remove")
	w.SetPolicy("login_methods: [{name: login}, {name: admin, require_mfa: true}]")
	question.press("Remove").press("Review and apply").shows("Conflict").lacks(">Apply<").press("Discard").press("Discard changes")

	t.Log("that removes the one that I edit")
	form = p.at("policy/login_methods/admin")
	w.SetPolicy("login_methods: [{name: login}]")
	form.set("app_name", "Kept").press("Review and apply").shows("someone else has removed", "Kept").lacks(">Apply<")
}

func TestAnOlderWindowUndoesNothingInTheDraft(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	p := w.console()
	older := p.at(loginEditor)
	p.at(loginEditor).set("require_mfa", "true", "max_factor_age", "5m", "mode", "multi_factor").press("Add Passkey")
	review := older.set("app_name", "Acme ID").press("Review and apply")
	review.set("accept", "on").press("Apply").shows("in force")
	w.hasPolicy("login_methods: [{name: login, app_name: Acme ID, require_mfa: true, max_factor_age: 5m, multi_factor: {items: [{factor: passkey}]}}]")
}

func TestAReviewAppliesOnlyWhatItShowed(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	p, etag := w.console(), w.policy().GetEtag()
	review := p.at(loginEditor).set("app_name", "Reviewed").press("Review and apply")
	p.at(loginEditor).set("app_name", "From another tab").press("Save draft")
	review.press("Apply").is(http.StatusConflict, "From another tab")
	if w.policy().GetEtag() != etag {
		t.Error("the policy changed")
	}
}

func TestAProviderIsCheckedAndItsSecretNeverShown(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	idp := federationtest.NewOIDC(t, w.Now)
	idp.SignIn(federationtest.Person{Subject: "alice", Claims: map[string]any{"amr": "partner"}})
	const secret = "odd=characters"
	p := w.console().at("policy").press("Add authentication method").shows(w.URL + "/prompt/callback")
	p = p.set("name", "partner", "oidc.issuer", idp.URL, "oidc.client_id", federationtest.ClientID, "oidc.client_secret", "a mistake").press("Save draft")
	p = p.press("Take it out").lacks("The draft holds").set("oidc.client_secret", federationtest.ClientSecret)
	p = p.press("Check that the provider answers").shows("signs users in at").lacks(secret)
	idp.Fail(federationtest.DiscoveryPath, federationtest.Down)
	p.press("Check that the provider answers").shows("503")
	idp.Fail(federationtest.DiscoveryPath, federationtest.Up)
	p.at(loginEditor).set("mode", "multi_factor").press("Add partner").press("Review and apply").lacks(secret).set("accept", "on").press("Apply").shows("in force")

	// An edit that leaves the field empty keeps the secret, as a sign-in shows.
	p = p.at("policy/authentication_methods/partner").lacks(secret)
	p.set("display_name", "Partner ID").press("Review and apply").lacks("does not follow").press("Apply").shows("in force")
	flow := w.OpenFlow(servertest.SignIn("alice"))
	callback := federationtest.Visit(t, w.Challenge(flow, "method:partner").GetRedirect(), nil)
	must(w.MFA.CompleteFederatedStep(w.AsService(), &mfav1.CompleteFederatedStepRequest{
		FlowToken: flow.GetToken(), Response: &mfav1.CompleteFederatedStepRequest_OidcCallback{OidcCallback: callback.Response()},
	}))

	p = p.at("policy/authentication_methods/partner")
	p.set("oidc.client_id", "another").press("Review and apply").shows("does not follow a change of issuer")
	p.set("protocol", "saml").press("Save draft").shows(w.URL + "/saml/acme/partner/metadata")
	servertest.Lacks(t, w.Logs(), secret)
}
