package golive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"go.yaml.in/yaml/v4"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/config"
	"github.com/mfad/mfad/internal/server"
	"github.com/mfad/mfad/internal/test/servertest"
	"github.com/mfad/mfad/internal/test/testenv"
	"github.com/mfad/mfad/storage"
)

// A node is a server whose store can fail its probe.
type node struct {
	*servertest.Server
	t    *testing.T
	down atomic.Bool
}

type probedStore struct {
	storage.Store
	down *atomic.Bool
}

func (s probedStore) Ping(ctx context.Context) error {
	if s.down.Load() {
		return errors.New("down")
	}
	return s.Store.Ping(ctx)
}

// troubles has, for each alert, something that should fire it and no other.
var troubles = map[string]func(*node){
	"":         func(n *node) { n.SignInWithApp("alice", n.EnrolApp("alice").Secret) },
	"MfadDown": func(n *node) { n.Stop() },
	"MfadNotReady": func(n *node) {
		n.down.Store(true)
		servertest.Eventually(n.t, "it is not ready", func() bool { return strings.Contains(n.Logs(), "not ready") })
	},
	"MfadProviderFailing": func(n *node) {
		n.Inbox.Fail(http.StatusUnauthorized)
		request := servertest.SignIn("alice")
		request.User.Email = "alice@example.com"
		_, _ = n.MFA.StartChallenge(n.AsService(), &mfav1.StartChallengeRequest{FlowToken: n.OpenFlow(request).GetToken(), Option: "email"})
	},
	"MfadOverloaded": func(n *node) {
		if response, err := http.Post(n.URL+"/prompt/callback", "text/plain", strings.NewReader("more than there is room for")); err == nil {
			_ = response.Body.Close()
		}
	},
	"MfadManyLocks": func(n *node) {
		app := n.EnrolApp("alice")
		flow := n.OpenFlow(servertest.SignIn("alice"))
		for range 5 {
			_, _ = n.Verify(flow, "app", n.WrongCode(app.Secret))
		}
	},
	"MfadKeyRefused": func(n *node) { _, _ = n.MFA.RequireMFA(n.Anonymous(), servertest.SignIn("alice")) },
	"MfadReloadFailed": func(n *node) {
		_ = n.Reload(func(c *config.Config) { c.TLS = &config.TLS{CertFile: "absent", KeyFile: "absent"} })
	},
}

// history scrapes the node, and returns promtool's series for a quarter of an hour like that: gauges
// stay as they are, and what has been counted so far is counted again twice a minute.
func (n *node) history(metricsURL string) []map[string]string {
	response, err := http.Get(metricsURL + "/metrics")
	if err != nil {
		return []map[string]string{{"series": `up{job="mfad"}`, "values": "0+0x30"}}
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(n.t, err)
	all := []map[string]string{{"series": `up{job="mfad"}`, "values": "1+0x30"}}
	for _, line := range matches(`(?m)^(mfad_.*)$`, string(text)) {
		space := strings.LastIndex(line, " ")
		series, value := line[:space], line[space+1:]
		values := value + "+0x30"
		if strings.Contains(series, "_total") {
			values = "0+" + value + "x30"
		}
		all = append(all, map[string]string{"series": series, "values": values})
	}
	return all
}

func TestEachAlertFiresOnItsTroubleAndOnNoOther(t *testing.T) {
	t.Parallel()
	promtool := testenv.Need(t, "promtool")
	rules, err := filepath.Abs(filepath.Join(root, "deploy/alerts.yaml"))
	must(t, err)
	var cases []any
	for alert, cause := range troubles {
		n := &node{t: t}
		n.Server = servertest.Start(t, servertest.Bolt(), servertest.YAML("metrics_listen: 127.0.0.1:0"),
			servertest.Limits(func(l *server.Limits) { l.BodyBytes = 1 }),
			servertest.WrapStore(func(s storage.Store) storage.Store { return probedStore{s, &n.down} }))
		metricsURL := n.MetricsURL
		cause(n)
		var firing []any
		if alert != "" {
			firing = append(firing, map[string]any{"labels": fmt.Sprintf("{alertname=%q}", alert), "value": 1})
		}
		cases = append(cases, map[string]any{"interval": "30s", "input_series": n.history(metricsURL), "promql_expr_test": []any{
			map[string]any{"expr": `count by (alertname) (ALERTS{alertstate="firing"})`, "eval_time": "15m", "exp_samples": firing},
		}})
	}
	text, err := yaml.Marshal(map[string]any{"rule_files": []string{rules}, "tests": cases})
	must(t, err)
	file := filepath.Join(t.TempDir(), "cases.yaml")
	must(t, os.WriteFile(file, text, 0o600))
	if out, err := exec.Command(promtool, "test", "rules", file).CombinedOutput(); err != nil {
		t.Errorf("promtool: %v\n%s", err, out)
	}
}

func TestThePageAndTheTestKnowEveryAlert(t *testing.T) {
	var file struct {
		Groups []struct {
			Rules []struct{ Alert, Expr string }
		}
	}
	must(t, yaml.Unmarshal([]byte(read(t, root, "deploy/alerts.yaml")), &file))
	var want []string
	for _, rule := range file.Groups[0].Rules {
		want = append(want, fmt.Sprintf("`%s` | `%s`", rule.Alert, matches(`\b(up|mfad_\w+)\b`, rule.Expr)[0]))
		if troubles[rule.Alert] == nil {
			t.Errorf("nothing tries %s", rule.Alert)
		}
	}
	if got := matches("(`Mfad\\w+` \\| `\\w+`)", read(t, root, "docs/going-live.md")); !slices.Equal(got, want) {
		t.Errorf("the page lists %q, want %q", got, want)
	}
}
