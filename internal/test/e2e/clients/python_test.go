package clients

import (
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/mfad/mfad/internal/test/servertest"
	"github.com/mfad/mfad/internal/test/testenv"
)

var question = regexp.MustCompile(`Code: |Options: .*?\]: `)

// runBackend runs the Python example. It picks choice wherever that is offered, and otherwise the default.
// For each code it types what answer makes of the output so far.
func runBackend(t *testing.T, s *servertest.Server, choice string, answer func(output string) string, args ...string) (string, error) {
	t.Helper()
	dir := example(t, "python", "mfa/v1/mfa_pb2_grpc.py")
	cmd := exec.CommandContext(t.Context(), testenv.Python(t), append([]string{"-B", "backend.py"}, args...)...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "MFAD_SERVER="+s.Addr, "MFAD_API_KEY="+s.ServiceKey())
	var output servertest.Buffer
	cmd.Stdout, cmd.Stderr = &output, &output
	keyboard, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	ended := make(chan error, 1)
	go func() { ended <- cmd.Run() }()
	answered := 0
	servertest.Eventually(t, "the example ends", func() bool {
		text := output.String()
		if asked := question.FindAllString(text, -1); len(asked) > answered {
			typed := ""
			if asked[answered] == "Code: " {
				typed = answer(text)
			} else if strings.Contains(asked[answered], choice) {
				typed = choice
			}
			answered++
			_, _ = io.WriteString(keyboard, typed+"\n")
		}
		return len(ended) > 0
	})
	return output.String(), <-ended
}

func TestThePythonBackendSetsUpAnAppAndThenAsksForIt(t *testing.T) {
	s := servertest.Start(t)
	var secret string
	output, err := runBackend(t, s, "", func(output string) string {
		secret = appSecret.FindString(output)
		return s.AppCode(secret)
	}, "alice")
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	servertest.Contains(t, output, "Save these recovery codes:", "Signed in alice with: pwd otp mfa")

	s.Advance(servertest.AppPeriod)
	output, err = runBackend(t, s, "", func(string) string { return s.WrongCode(secret) }, "alice")
	if err == nil || strings.Count(output, "Code: ") != 6 {
		t.Errorf("want five wrong answers, a lock and a failure; got %v\n%s", err, output)
	}
	servertest.Contains(t, output, "RESOURCE_EXHAUSTED")
	servertest.Lacks(t, output, "Signed in", "Traceback")
}

func TestThePythonBackendPassesEveryStepOfAChain(t *testing.T) {
	s := servertest.Start(t)
	s.SetPolicy(`login_methods: [{name: login, multi_factor: {chain: all_items, items: [{factor: sms}, {factor: email}]}}]`)
	output, err := runBackend(t, s, "", func(output string) string {
		if strings.Count(output, "Code: ") == 1 {
			return "" // A slip of the finger is asked about again.
		}
		return s.LastCode("alice")
	}, "alice", "--phone", "+4520123456", "--email", "alice@example.com")
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	servertest.Contains(t, output, "Signed in alice with: pwd sms email mfa")
}

func TestThePythonBackendRunsEveryOptionThatNeedsNoBrowser(t *testing.T) {
	s := startWithEveryOption(t)
	recovery, setup := s.EnrolApp("alice").RecoveryCodes[0], issueSetupCode(t, s, "bob")
	for _, c := range []struct {
		user, choice, amr string
		answer            func(output string) string
	}{
		{"alice", "recovery_code", "otp", func(string) string { return recovery }},
		{"alice", "email", "email", func(string) string { return s.LastCode("alice") }},
		{"carol", "method:globex#sms", "sms", func(string) string { return s.Tenant("globex").LastCode("carol") }},
		{"bob", "setup_code", "otp", func(output string) string {
			if secret := appSecret.FindString(output); secret != "" {
				return s.AppCode(secret)
			}
			return setup
		}},
	} {
		output, err := runBackend(t, s, c.choice, c.answer, c.user, "--phone", phone, "--email", c.user+"@example.com")
		if err != nil {
			t.Errorf("%s: %v", c.choice, err)
		}
		servertest.Contains(t, output, "Signed in "+c.user+" with: pwd "+c.amr+" mfa")
	}
}

func TestThePythonBackendSaysWhichOptionsItLeavesOut(t *testing.T) {
	s := startWithEveryOption(t)
	code := func(string) string { return s.LastCode("alice") }
	output, _ := runBackend(t, s, "method:partner", code, "alice", "--email", "alice@example.com")
	servertest.Contains(t, output, "method:partner needs a browser", "Signed in alice with: pwd email mfa")

	s.SetPolicy("login_methods: [{name: login, multi_factor: {items: [{factor: passkey}]}}]")
	output, err := runBackend(t, s, "", code, "alice")
	if err == nil {
		t.Error("the example succeeded")
	}
	servertest.Contains(t, output, "passkey_setup needs a browser", "use the hosted prompt")
	servertest.Lacks(t, output, "Signed in", "Traceback")
}
