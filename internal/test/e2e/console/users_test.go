package console_test

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"testing"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/test/servertest"
)

const remembering = "login_methods: [{name: login, remember_device_for: 30d, return_urls: ['https://app.example/done']}]"

func (w *world) importUsers(ids ...string) {
	req := &mfav1.ImportAuthenticatorsRequest{}
	for _, id := range ids {
		req.Apps = append(req.Apps, &mfav1.ImportedApp{UserId: id, Secret: "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP"})
	}
	must(w.Admin.ImportAuthenticators(w.AsAdmin(), req))
}

func TestUsersAreListedAndFound(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	var ids []string
	for i := range 30 {
		ids = append(ids, fmt.Sprintf("user-%02d", i))
	}
	const odd = " ../a/b?c#d&id=e%2F "
	w.importUsers(append(ids, odd)...)
	w.lock("Locked", w.EnrolApp("Locked"))

	first := w.console().at("users")
	second := first.press("Next page").lacks("Next page")
	servertest.Contains(t, text(first.root)+text(second.root), ids...)
	first.set("q", "ER-1").press("Search").shows("user-10", "user-19").lacks("user-20", "Exact match")
	first.set("q", " user-07 ").press("Search").shows("Exact match")
	first.set("q", odd).press("Search").shows("Exact match").press("../a/b").shows("1 authenticator")
	first.set("q", "nobody").press("Search").shows("No user matches").press("Open nobody").shows("mfad has not met this user")
	first.set("q", "", "locked", "1").press("Search").shows("Locked").lacks("user-0")
	first.at("users?after=nonsense").is(http.StatusBadRequest, "page_token")
	first.at("user?id=%ff").is(http.StatusBadRequest, "UTF-8")
}

func TestAHelpDeskLooksAfterAUser(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.SetPolicy(remembering)
	app := w.EnrolApp("alice")
	w.signInFrom("alice", app, &mfav1.ClientInfo{Ip: "192.0.2.7", UserAgent: firefox})
	w.signInFrom("alice", app, &mfav1.ClientInfo{Ip: "192.0.2.8"})
	w.lock("alice", app)
	sessions := w.user("alice").GetSessions()

	p := w.open("desk", "sam").at("user?id=alice").shows("Locked", "5 wrong answers", "Firefox on Windows", "192.0.2.7", "10 recovery codes left")
	p.lacks(sessions[0].GetId(), sessions[1].GetId(), app.Secret)
	p = p.press("Unlock").shows("The user is unlocked").lacks("Wrong answers and locks")
	if actor := w.lastEvent("alice").GetActor(); actor != "key:desk (sam)" {
		t.Errorf("the unlock is audited as %q's", actor)
	}
	p = p.press("Rename").set("name", "Work phone").press("Rename").shows("Work phone")

	for _, step := range []struct {
		link, button                      string
		sessions, devices, authenticators int
	}{
		{"Sign out Firefox", "Sign out", 1, 2, 1},
		{"Forget Firefox", "Forget", 1, 1, 1},
		{"Forget all", "Forget all", 1, 0, 1},
		{"Sign out everywhere", "Sign out everywhere", 0, 0, 1},
		{"Remove Work phone", "Remove", 0, 0, 0},
	} {
		before := w.lastEvent("alice").String()
		question := p.press(step.link).shows("?")
		if w.lastEvent("alice").String() != before {
			t.Fatalf("%s did not ask first", step.link)
		}
		p = question.press(step.button).shows()
		if u := w.user("alice"); len(u.GetSessions()) != step.sessions || len(u.GetDevices()) != step.devices || len(u.GetAuthenticators()) != step.authenticators {
			t.Fatalf("after %s: %v", step.link, u)
		}
	}
	p.shows("A setup is pending", "They have no live setup code")
}

func TestASetupCodeIsShownOnce(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	p := w.console().at("user?id=newcomer").press("Issue setup code").set("lifetime", "24h").press("Issue code").shows("expires in 24 hours")
	code := text(p.byID("setup-code"))
	if !regexp.MustCompile(`^\w{4}-\w{4}-\w{4}$`).MatchString(code) {
		t.Fatalf("the code is %q", code)
	}
	p = p.get(p.url.String()).shows("A setup is pending").lacks(code)
	w.Pass(w.OpenFlow(servertest.SignIn("newcomer")), "setup_code", code)
	servertest.Lacks(t, w.Logs()+p.url.String(), code)

	p.press("Cancel setup").shows("count as a new user again").press("Cancel setup").shows("The setup is cancelled").lacks("Setup pending")
}

func TestDeletingAUserAsksFirst(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.EnrolApp("alice")
	p := w.console().at("user?id=alice")
	w.EnrolApp("bob")
	w.EnrolApp("carol")
	// Each role is told what removing the last authenticator really does.
	p.at("user?id=bob").press("Remove").shows("whoever has the password").press("Remove").lacks("Setup pending")
	w.open("desk", "sam").at("user?id=carol").press("Remove").shows("They will need a setup code").press("Remove").shows("Setup pending")
	p.press("Delete user").shows("cannot be brought back").press("Delete user").shows("The user is deleted", "No app or passkey")
}

func TestExplainTriesThePolicyAndTheDraft(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	p := w.console()
	p.at(loginEditor).set("two_factor.sms", "", "setup", "SETUP_AFTER_FACTOR").press("Save draft")
	p = p.at("user?id=alice").press("Explain a sign-in").set("phone", "+4520123456").press("Explain").shows("Challenge required")
	servertest.Contains(t, text(p.byID("answer")), "SMS", "MFA is required")
	p.set("draft", "1").press("Explain").shows("Refused: No factor available")
}

func TestTheHelpDeskSeesOnlyWhatItMayDoAndIsRefusedTheRest(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.SetPolicy("{login_methods: [{name: login}], authentication_methods: [{name: other, link: {tenant: globex}}]}")
	w.EnrolApp("alice")
	must(w.Admin.IssueSetupCode(w.AsAdmin(), &mfav1.IssueSetupCodeRequest{UserId: "alice"}))
	etag := w.policy().GetEtag()

	p := w.open("desk", "sam").shows("Help desk")
	p.at("user?id=alice").shows("Lost device").lacks("Delete user", "Cancel setup")
	p.at("policy").shows("not change it").lacks("Add login method")
	p.at(loginEditor).shows("What users are asked").lacks("Save draft", "/remove")
	p.at("policy/authentication_methods/other").shows().lacks("Check that the provider")
	for _, address := range []string{"user/delete?id=alice", "user/cancel-setup?id=alice", "policy/review", "policy/discard", loginEditor + "/remove", loginEditor + "/undo"} {
		p.at(address).is(http.StatusForbidden)
		p.post(address, nil).is(http.StatusForbidden, "Your role does not allow this")
	}
	p.post(loginEditor, url.Values{"f.name": {"mine"}}).is(http.StatusForbidden)
	p.post("policy/authentication_methods/other", url.Values{"next": {"check"}}).is(http.StatusForbidden)
	_, err := w.Admin.CheckProvider(w.as("desk"), &mfav1.CheckProviderRequest{})
	servertest.Refused(t, err, mfav1.ErrorReason_ERROR_REASON_ROLE_INSUFFICIENT)
	if user := w.user("alice"); w.policy().GetEtag() != etag || !user.GetSetupPending() || len(user.GetAuthenticators()) != 1 {
		t.Errorf("something changed: %v", user)
	}
}
