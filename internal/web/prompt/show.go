package prompt

import (
	"cmp"
	"encoding/base64"
	"html/template"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/types/known/timestamppb"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/hosted"
)

// fewAttempts is the count at which a page shows it without a wrong answer having been given there.
const fewAttempts = 3

// usualDigits is the length of a new app's code, and of one that is sent.
const usualDigits = 6

// show draws a flow as it stands. It changes nothing.
func (v *visit) show() {
	view, err := v.view()
	if err != nil {
		v.fail(err)
		return
	}
	at := readPlace(v.R.URL.Query())
	s := resolve(view, at)
	if !s.answers(at) {
		at = place{}
	}
	kind := v.pageKind(view, s)
	if kind == "" && view.AccountPage && !view.NeedsSignIn {
		v.toAccount()
		return
	}
	if kind == "" {
		v.Redirect(view.ReturnURL)
		return
	}
	p := v.newScreen(view.Locale, kind)
	p.Account, p.RecoveryCodes = view.Account, view.RecoveryCodes
	p.Error = p.refusalText(at.refusal, kindOf(s.option))
	if kind != "cancelled" && kind != "codes" && kind != "done" {
		v.addFlow(p, view, s)
		if s.option != nil {
			v.addStep(p, view, s, at)
		}
	}
	v.Render(http.StatusOK, p)
}

// pageKind names the page to draw, or is empty when the browser belongs back at the application,
// or at the account page.
func (v *visit) pageKind(view *hosted.View, s step) string {
	switch {
	case view.Cancelled:
		return "cancelled"
	case len(view.RecoveryCodes) > 0:
		return "codes"
	case view.Redeemed:
		return "done"
	case s.option.GetLocked():
		return "locked"
	case s.option != nil:
		return kindOf(s.option)
	case len(s.flow.GetOptions()) > 0:
		return "choose"
	case view.NeedsSignIn, view.AccountPage && complete(view.Flow):
		return ""
	case !complete(view.Flow):
		return "dead_end"
	case v.owesOffer(view.Flow):
		return "offer"
	case view.Enrollment:
		// Nothing says whether the application has seen it, and Back must not bounce.
		return "done"
	}
	return ""
}

// addFlow adds what surrounds a step: the other options, the way out, the boxes to tick.
func (v *visit) addFlow(p *screen, view *hosted.View, s step) {
	p.addChoices(view, s)
	if complete(view.Flow) && !view.AccountPage {
		p.Optional, p.Exit = true, &exit{Action: "continue", Label: p.T("skip")}
		return
	}
	if p.Kind == "dead_end" {
		return
	}
	p.Exit = &exit{Action: "cancel", Label: p.T("cancel")}
	if !view.AccountPage { // It has its own buttons for that.
		p.addOffer(view.Flow.GetOptionalSetups(), v.wanted)
	}
	p.addRemember(view.Flow.GetRememberDeviceFor().AsDuration(), v.remember)
	switch {
	case view.AccountPage && !complete(view.Flow):
		p.Why = p.T("account.why")
	case !view.AccountPage && !view.Enrollment && needsSetup(s.flow) && p.Kind != "setup_code":
		p.Why = p.T("enrol.why", "name", p.Name)
		if p.Kind == "choose" {
			p.Title = p.T("enrol.title")
		}
	}
}

// needsSetup reports whether the user has nothing yet with which to pass the step.
func needsSetup(flow *mfav1.Flow) bool {
	return !slices.ContainsFunc(flow.GetOptions(), func(o *mfav1.Option) bool { return !o.GetSetup() && kindOf(o) != "setup_code" })
}

// addStep adds the option on show, and its challenge.
func (v *visit) addStep(p *screen, view *hosted.View, s step, at place) {
	p.Option = p.newChoice(s.option, s.via)
	p.Title = p.T(p.Kind+".title", "name", p.Option.Hint)
	if left := s.option.AttemptsLeft; left != nil && (at.refusal == wrongAnswer || *left <= fewAttempts) {
		p.AttemptsLeft = p.T("attempts_left", "count", strconv.Itoa(int(*left)))
	}
	p.Invalid = at.refusal == wrongAnswer
	p.Stuck = at.refusal != noRefusal && !p.Invalid
	p.Ready = s.challenge != nil
	switch p.Kind {
	case "locked":
		v.addLock(p, s)
	case "sms", "email":
		v.addSentCode(p, s, at)
		if view.Contact {
			p.Title, p.Sent = p.T("contact."+p.Kind+".title"), "contact."+p.Sent
		}
	case "app":
		if s.via == nil {
			p.Digits = view.AppDigits
		}
	case "app_setup":
		p.AppSetup, p.Digits = newAppSetup(s.challenge.GetAppSetup()), usualDigits
	case "passkey", "passkey_setup":
		p.PasskeyOptions = s.challenge.GetPasskeyOptionsJson()
	case "method":
		if redirect := s.challenge.GetRedirect(); at.started && len(redirect.GetForm()) > 0 {
			p.Forward = newForward(redirect)
		}
	}
	// It is said whatever the code was, so that it tells a guesser nothing.
	if p.Invalid && (p.Kind == "app" || p.Kind == "app_setup") {
		p.Error += " " + p.T("app.clock")
	}
}

// addLock has the browser come back by itself when the lock ends, with or without JavaScript.
func (v *visit) addLock(p *screen, s step) {
	p.Error, p.Stuck, p.Wait = "", true, v.secondsUntil(s.option.GetUnlockTime())
	p.Retry = s.place().url(v.Handle)
	if p.Wait > 0 {
		v.W.Header().Set("Refresh", strconv.Itoa(p.Wait)+"; url="+p.Retry)
	}
}

func (v *visit) addSentCode(p *screen, s step, at place) {
	p.Sent, p.Digits = p.Kind+".sent", cmp.Or(int(s.challenge.GetSentCode().GetLength()), usualDigits)
	switch {
	case s.challenge != nil:
		p.Wait = v.secondsUntil(s.challenge.GetSentCode().GetResendTime())
		if at.resent {
			p.Notice = p.T("code.resent")
		}
	case at.started && s.flow.GetChallenge() != nil:
		// The user tried another option and came Back. The code that was sent is still good.
		p.Ready = true
	case at.started && p.Error == "":
		p.Error = p.refusalText(notActive, p.Kind)
	}
	if !p.Ready {
		p.Title = p.Option.Label
	}
}

// secondsUntil rounds up, so that a countdown never ends early. It is zero for an unset time.
func (v *visit) secondsUntil(t *timestamppb.Timestamp) int {
	if t == nil {
		return 0
	}
	return max(0, int(math.Ceil(t.AsTime().Sub(v.now()).Seconds())))
}

func newAppSetup(setup *mfav1.AppSetup) appSetup {
	var groups []string
	for group := range slices.Chunk([]byte(setup.GetSecret()), 4) {
		groups = append(groups, string(group))
	}
	//nolint:gosec // The service builds both addresses, with schemes that html/template does not know.
	return appSetup{
		Secret: setup.GetSecret(), Grouped: strings.Join(groups, " "), URI: template.URL(setup.GetOtpauthUri()),
		QR: template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(setup.GetQrPng())),
	}
}

func newForward(redirect *mfav1.Redirect) *forward {
	f := &forward{URL: redirect.GetUrl(), Fields: url.Values{}}
	for name, value := range redirect.GetForm() {
		f.Fields.Set(name, value)
	}
	return f
}
