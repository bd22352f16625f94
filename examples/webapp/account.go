package main

import (
	"crypto/rand"
	"net/http"

	"google.golang.org/protobuf/types/known/durationpb"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
)

func (a *app) showAccount(w http.ResponseWriter, r *http.Request, s *mfav1.Session) error {
	list, err := a.account.ListAuthenticators(r.Context(), &mfav1.ListAuthenticatorsRequest{UserId: s.GetUserId()})
	if err != nil {
		return err
	}
	return render(w, r, "account", view{Session: s, Account: list})
}

// add sends the browser to the prompt, which sets up the app or passkey and shows any recovery codes.
func (a *app) add(factor mfav1.Factor) guarded {
	return func(w http.ResponseWriter, r *http.Request, s *mfav1.Session) error {
		p := pending{state: rand.Text(), next: "/account"}
		answer, err := a.account.StartEnrollment(r.Context(), &mfav1.StartEnrollmentRequest{
			User: a.users.forMFA(s.GetUserId()), SessionId: s.GetId(), Factor: factor, ReturnUrl: a.returnURL(p),
		})
		if err != nil {
			return a.refreshOrFail(w, r, err)
		}
		a.sessions.addPending(r, p)
		return redirect(w, r, answer.GetFlow().GetPromptUrl())
	}
}

func (a *app) remove(w http.ResponseWriter, r *http.Request, s *mfav1.Session) error {
	_, err := a.account.DeleteAuthenticator(r.Context(), &mfav1.DeleteAuthenticatorRequest{
		UserId: s.GetUserId(), SessionId: s.GetId(), AuthenticatorId: r.PostFormValue("id"),
	})
	if err != nil && reason(err) != "AUTHENTICATOR_NOT_FOUND" {
		return a.refreshOrFail(w, r, err)
	}
	// The session has lost what that authenticator earned it, so /account might ask for MFA again.
	return redirect(w, r, "/?notice=removed")
}

// refreshOrFail answers FRESH_MFA_REQUIRED with a step-up, to the ACR value that the refusal names.
// Once the user has an app or a passkey only those count: asking for any MFA would let an SMS go round in circles.
func (a *app) refreshOrFail(w http.ResponseWriter, r *http.Request, refusal error) error {
	if reason(refusal) != "FRESH_MFA_REQUIRED" {
		return refusal
	}
	fresh := need{acr: []string{errorInfo(refusal).GetMetadata()["acr"]}, maxAge: durationpb.New(0)}
	return a.require(w, r, fresh, "/account?notice=confirmed", a.showAccount)
}
