package cluster

import (
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/test/servertest"
)

func TestEachCallOfASignInMayGoToAnotherNode(t *testing.T) {
	t.Parallel()
	a, b := twoNodes(t)
	signInAcross(t, a, b)
}

// signInAcross takes a new user through SMS, an app's setup, the app, and a revocation.
func signInAcross(t *testing.T, a, b *servertest.Server) {
	flow := a.OpenFlow(withPhone("alice", phone))
	b.Challenge(flow, "sms")
	bySMS := a.Pass(flow, "sms", a.LastCode("alice")).GetSession()
	secret := b.Challenge(flow, "app_setup").GetAppSetup().GetSecret()
	a.Pass(flow, "app_setup", a.AppCode(secret))
	a.Advance(servertest.AppPeriod)

	flow = b.OpenFlow(servertest.SignIn("alice"))
	must(t, errOf(a.MFA.VerifyChallenge(a.Anonymous(), servertest.Answer(flow, "app", a.AppCode(secret)))))
	byApp, err := redeem(b, flow, "")
	must(t, err)
	if amr := strings.Join(byApp.GetAmr(), " "); amr != "pwd otp mfa" || !accepts(t, a, byApp) || !accepts(t, b, bySMS) {
		t.Fatalf("a session with AMR %q is wrong, or unknown to the other node", amr)
	}

	must(t, errOf(b.Account.RevokeSessions(b.AsService(), &mfav1.RevokeSessionsRequest{
		UserId: "alice", Which: &mfav1.RevokeSessionsRequest_SessionId{SessionId: byApp.GetId()},
	})))
	if accepts(t, a, byApp) || !accepts(t, a, bySMS) {
		t.Fatal("the other node does not see exactly the one session revoked")
	}
}

func TestAFlowOutlivesTheNodeThatOpenedIt(t *testing.T) {
	t.Parallel()
	a, b := twoNodes(t)
	flow := a.OpenFlow(withPhone("alice", phone))
	a.Challenge(flow, "sms")
	a.Stop()
	if !accepts(t, b, b.Pass(flow, "sms", b.LastCode("alice")).GetSession()) {
		t.Fatal("the flow gave no session")
	}
}

func TestRevokingAllEndsSessionsAndFlowsOnTheOtherNode(t *testing.T) {
	t.Parallel()
	a, b := twoNodes(t)
	app := a.EnrolApp("alice")
	session, flow := a.SignInWithApp("alice", app.Secret), a.OpenFlow(servertest.SignIn("alice"))
	if !accepts(t, a, session) {
		t.Fatal("the session never worked")
	}
	must(t, errOf(b.Account.RevokeSessions(b.AsService(), &mfav1.RevokeSessionsRequest{UserId: "alice", Which: &mfav1.RevokeSessionsRequest_All{All: true}})))
	if accepts(t, a, session) {
		t.Error("the node that made the session still accepts it")
	}
	servertest.Refused(t, errOf(a.Verify(flow, "app", a.AppCode(app.Secret))), flowNotFound)
}

const returnURL = "https://app.example/back"

func TestTheHostedPromptNeedsNoStickySessions(t *testing.T) {
	t.Parallel()
	a, b := twoNodes(t)
	a.SetPolicy(`login_methods: [{name: login, return_urls: ["` + returnURL + `"]}]`)
	app := a.EnrolApp("alice")
	request := servertest.SignIn("alice")
	request.ReturnUrl = returnURL
	flow := a.OpenFlow(request)

	browser := newBrowser(t, b, a)
	page, err := browser.Get(flow.GetPromptUrl())
	must(t, err)
	defer page.Body.Close()
	action, fields := answerForm(t, page)
	fields.Set("code", a.AppCode(app.Secret))
	left, err := browser.PostForm(action, fields)
	must(t, err)
	defer left.Body.Close()
	back, err := left.Location()
	must(t, err)

	session, err := redeem(b, flow, back.Query().Get("result_code"))
	must(t, err)
	if !accepts(t, a, session) {
		t.Fatal("the hosted flow gave no session")
	}
}

// newBrowser keeps cookies, and stops at a redirect that leaves the prompt.
func newBrowser(t *testing.T, nodes ...*servertest.Server) *http.Client {
	jar, err := cookiejar.New(nil)
	must(t, err)
	return &http.Client{Jar: jar, Transport: &balancer{nodes: nodes}, CheckRedirect: func(next *http.Request, via []*http.Request) error {
		if next.URL.Host != via[0].URL.Host {
			return http.ErrUseLastResponse
		}
		return nil
	}}
}

// A balancer sends each request to the next node.
type balancer struct {
	nodes []*servertest.Server
	turn  int
}

func (b *balancer) RoundTrip(r *http.Request) (*http.Response, error) {
	routed := r.Clone(r.Context())
	routed.Host, routed.URL.Host = r.URL.Host, strings.TrimPrefix(b.nodes[b.turn%len(b.nodes)].URL, "http://")
	b.turn++
	return http.DefaultTransport.RoundTrip(routed)
}

// answerForm returns the address and hidden fields of the form that takes a code.
func answerForm(t *testing.T, page *http.Response) (action string, fields url.Values) {
	body, err := io.ReadAll(page.Body)
	must(t, err)
	form := regexp.MustCompile(`(?s)action="([^"]*/verify)"(.*?)</form>`).FindStringSubmatch(string(body))
	if form == nil {
		t.Fatalf("the page asks for no code:\n%s", body)
	}
	fields = url.Values{}
	for _, input := range regexp.MustCompile(`type="hidden" name="(\w+)" value="([^"]*)"`).FindAllStringSubmatch(form[2], -1) {
		fields.Set(input[1], html.UnescapeString(input[2]))
	}
	return "http://" + page.Request.Host + form[1], fields
}
