package client

import (
	"errors"
	"fmt"
	"html"
	"log/slog"
	"net/http"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
)

// ErrUnfinished is what GuardConfig.ErrorPage gets when a signed-in user comes back from the prompt
// without having passed it: they cancelled, or it expired. Their session is as it was.
var ErrUnfinished = errors.New("mfad: the user did not finish the prompt")

var (
	errNotPageLoad   = errors.New("the request needs a sign-in or a factor, and only a page load can be sent to get one")
	errCrossOrigin   = errors.New("the request came from another origin")
	errUnknownAnswer = errors.New("mfad's answer is not one that this package knows")
	errGuardedWayIn  = errors.New("SignInPath and ReturnURL must not be behind Require: nobody could sign in")
	errNeverMet      = errors.New("the user has just passed the prompt twice for this page, and mfad asks again: " +
		"the factor age that the route or the policy allows is too short, or the user's identity provider gives no auth_time")
)

const errorPage = `<!DOCTYPE html>
<html lang="en"><meta name="viewport" content="width=device-width"><title>Sign-in</title>
<p>%s</p><p><a href="%s">Go to the start page</a></p></html>
`

// describe returns the status for a failure, and a sentence for the user that gives nothing away.
func describe(err error) (int, string) {
	switch code := status.Code(err); {
	case errors.Is(err, errNotPageLoad):
		return http.StatusUnauthorized, "You need to sign in or confirm who you are. Reload the page."
	case errors.Is(err, ErrUnfinished):
		return http.StatusForbidden, "You did not finish confirming who you are. Nothing has changed."
	case errors.Is(err, errCrossOrigin):
		return http.StatusForbidden, "That request came from another site, and was refused."
	case RefusalOf(err).Reason == mfav1.ErrorReason_ERROR_REASON_NO_FACTOR_AVAILABLE:
		return http.StatusForbidden, "Your account has no way to confirm who you are for this page. Ask your administrator."
	case code == codes.Unavailable, code == codes.DeadlineExceeded, code == codes.ResourceExhausted, code == codes.Canceled:
		return http.StatusServiceUnavailable, "Signing in is unavailable just now. Try again in a moment."
	}
	return http.StatusInternalServerError, "Something went wrong while checking your sign-in."
}

func (x *exchange) fail(err error) {
	code, sentence := describe(err)
	level := slog.LevelError
	switch {
	case code == http.StatusUnauthorized, x.r.Context().Err() != nil:
		level = slog.LevelDebug
	case code == http.StatusForbidden:
		level = slog.LevelInfo
	}
	// The pattern stands in for the address, which can hold a result code.
	x.log().Log(x.ctx, level, "the MFA guard refused a request", "route", x.r.Pattern, "status", code, "error", err)
	if x.config.ErrorPage != nil {
		x.config.ErrorPage(x.w, x.r, code, err)
		return
	}
	x.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	x.w.Header().Set("Referrer-Policy", "no-referrer")
	x.w.WriteHeader(code)
	fmt.Fprintf(x.w, errorPage, sentence, html.EscapeString(x.config.HomePath))
}
