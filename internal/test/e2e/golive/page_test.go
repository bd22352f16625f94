// Package golive follows docs/going-live.md, and tries deploy/alerts.yaml on a real server's metrics.
package golive

import (
	"context"
	"encoding/csv"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/file/textfile"
	"github.com/mfad/mfad/internal/test/servertest"
	"github.com/mfad/mfad/internal/test/testenv"
)

const root = "../../../.."

// A reader takes the page's code blocks in order. The machine's directories are under a temporary
// one, ports are free ones, and what needs root or systemd does nothing.
type reader struct {
	t      *testing.T
	dir    string
	blocks []string
	env    []string
	server *servertest.Process
}

const unprivileged = `useradd() { :; }; chgrp() { :; }; systemctl() { :; }; install() { mkdir -p "$6"; }` + "\n"

func newReader(t *testing.T) *reader {
	testenv.Need(t, "openssl")
	r := &reader{t: t, dir: t.TempDir(), env: []string{"PATH=" + filepath.Dir(servertest.Binary(t)) + string(os.PathListSeparator) + os.Getenv("PATH")}}
	local := strings.NewReplacer("/etc/mfad", r.dir+"/etc", "/var/lib/mfad", r.dir+"/data", "/var/backups", r.dir, ":9464", ":0")
	for _, block := range matches("(?s)```\\w+\n(.*?)```", read(t, root, "docs/going-live.md")) {
		r.blocks = append(r.blocks, local.Replace(block))
	}
	must(t, os.Mkdir(r.dir+"/etc", 0o700))
	return r
}

// next joins that many blocks.
func (r *reader) next(n int) string {
	text := strings.Join(r.blocks[:n], "")
	r.blocks = r.blocks[n:]
	return text
}

func (r *reader) run(script string) string {
	r.t.Helper()
	cmd := exec.Command(testenv.Need(r.t, "sh"), "-ec", unprivileged+script)
	cmd.Dir, cmd.Env = r.dir+"/etc", r.env
	result := servertest.Run(r.t, cmd)
	if result.Code != 0 {
		r.t.Fatalf("%s\nended with status %d:\n%s%s", script, result.Code, result.Stdout, result.Stderr)
	}
	return result.Stdout
}

func (r *reader) write(name, text string) {
	must(r.t, os.WriteFile(filepath.Join(r.dir, "etc", name), []byte(text), 0o600))
}

func (r *reader) serve(config string) {
	if r.server != nil {
		r.server.Stop()
	}
	r.write("mfad.yaml", config)
	r.server = servertest.Serve(r.t, r.dir, "--config", "etc/mfad.yaml")
	r.env = append(r.env, "MFAD_SERVER="+r.server.Addr)
}

func TestThePageTakesATeamFromKeysToALostPhone(t *testing.T) {
	t.Parallel()
	r := newReader(t)
	r.run(r.next(1))
	config := r.next(1)
	for _, setting := range matches(`(?m)^#   (.*\n)`, read(t, root, "deploy/nginx.conf")) {
		servertest.Contains(t, config, setting)
	}
	r.serve(config)
	r.run(r.next(1))
	id := matches(`store_id=(\w+)`, r.server.Stderr.String())[0]
	r.serve(config + regexp.MustCompile(`\w{32}`).ReplaceAllString(r.next(1), id))
	check := r.next(2)
	servertest.Contains(t, r.run(strings.Replace(check, "localhost:0", strings.TrimPrefix(r.server.MetricsURL, "http://"), 1)), "ready")
	r.env = append(r.env, matches(`export (.*)`, check)...)

	servertest.Contains(t, r.run(r.next(2)), "Wrote and verified", "Restored")

	policy := r.next(1)
	ahead := regexp.MustCompile(`\d{4}(-\d\d-\d\dT)`)
	r.write("policy.yaml", ahead.ReplaceAllString(policy, "2200$1"))
	apply := r.next(1)
	servertest.Contains(t, r.run(apply), "Locked out")
	b := r.backend()
	b.cannotRegisterOnAPassword("alice")

	r.write("group.txt", "alice\nbob\n")
	r.run(r.next(1))
	codes, err := csv.NewReader(strings.NewReader(read(t, r.dir, "etc/codes.csv"))).ReadAll()
	must(t, err)
	b.setUp("alice", codes[1][1])
	servertest.Contains(t, strings.Join(strings.Fields(r.run(r.next(1))), " "), "alice 1 0 no no", "bob 0 0 no yes", "with the options: app")

	helped := r.run(r.next(1))
	b.setUp("alice", matches(`(?m)^(\w{4}-\w{4}-\w{4})$`, helped)[0])
	servertest.Contains(t, r.run("mfad user events alice"), "help-desk")

	r.write("policy.yaml", ahead.ReplaceAllString(policy, "2020$1"))
	r.run(apply)
	_, err = b.requireMFA("carol")
	servertest.Refused(t, err, mfav1.ErrorReason_ERROR_REASON_NO_FACTOR_AVAILABLE)
	if len(r.blocks) > 0 {
		t.Errorf("these blocks were not run: %q", r.blocks)
	}
}

// A backend has the page's backend.key.
type backend struct {
	t       *testing.T
	ctx     context.Context
	mfa     mfav1.MFAServiceClient
	account mfav1.AccountServiceClient
}

func (r *reader) backend() backend {
	conn, key := servertest.Dial(r.t, r.server.Addr), strings.TrimSpace(read(r.t, r.dir, "etc/backend.key"))
	return backend{r.t, servertest.WithKey(r.t.Context(), key), mfav1.NewMFAServiceClient(conn), mfav1.NewAccountServiceClient(conn)}
}

func (b backend) requireMFA(user string) (*mfav1.RequireMFAResponse, error) {
	return b.mfa.RequireMFA(b.ctx, &mfav1.RequireMFARequest{User: &mfav1.User{Id: user}, FirstFactorAmr: []string{"pwd"}})
}

// Before the deadline a password gives a session, which must not lead to an authenticator.
func (b backend) cannotRegisterOnAPassword(user string) {
	answer, err := b.requireMFA(user)
	must(b.t, err)
	who, session := &mfav1.User{Id: user}, answer.GetSession().GetId()
	_, err = b.account.StartEnrollment(b.ctx, &mfav1.StartEnrollmentRequest{User: who, SessionId: session, Factor: mfav1.Factor_FACTOR_APP})
	servertest.Refused(b.t, err, mfav1.ErrorReason_ERROR_REASON_FRESH_MFA_REQUIRED)
	_, err = b.account.OpenAccountPage(b.ctx, &mfav1.OpenAccountPageRequest{User: who, SessionId: session, ReturnUrl: "https://app.example.com/mfa/return"})
	servertest.Refused(b.t, err, mfav1.ErrorReason_ERROR_REASON_NO_FACTOR_AVAILABLE)
}

// setUp signs in a user whose only option must be their setup code.
func (b backend) setUp(user, setupCode string) {
	b.t.Helper()
	answer, err := b.requireMFA(user)
	must(b.t, err)
	flow := answer.GetFlow()
	if len(flow.GetOptions()) != 1 {
		b.t.Fatalf("want only the setup code, got %v", answer)
	}
	_, err = b.mfa.VerifyChallenge(b.ctx, servertest.Answer(flow, "setup_code", setupCode))
	must(b.t, err)
	started, err := b.mfa.StartChallenge(b.ctx, &mfav1.StartChallengeRequest{FlowToken: flow.GetToken(), Option: "app_setup"})
	must(b.t, err)
	code := servertest.AppCode(b.t, started.GetChallenge().GetAppSetup().GetSecret(), time.Now())
	passed, err := b.mfa.VerifyChallenge(b.ctx, servertest.Answer(flow, "app_setup", code))
	must(b.t, err)
	servertest.Contains(b.t, strings.Join(passed.GetSession().GetAmr(), " "), "otp mfa")
}

// matches returns the pattern's group in each match.
func matches(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	text, err := textfile.Read(filepath.Join(path...))
	must(t, err)
	return text
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
