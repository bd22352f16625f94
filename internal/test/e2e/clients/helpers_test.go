// Package clients runs the TypeScript and Python examples, which examples/check builds.
package clients

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/test/federationtest"
	"github.com/mfad/mfad/internal/test/servertest"
	"github.com/mfad/mfad/internal/test/testenv"
)

const phone = "+4520123456"

var appSecret = regexp.MustCompile(`[A-Z2-7]{32}`)

// example returns an example's directory, once the file that building it leaves is there.
func example(t *testing.T, name, built string) string {
	t.Helper()
	dir := filepath.Join("..", "..", "..", "..", "examples", name)
	if _, err := os.Stat(filepath.Join(dir, built)); err != nil {
		testenv.Missing(t, "examples/"+name+" is not built; run examples/check")
	}
	return dir
}

// startWithEveryOption offers the app, email, the link "globex" and the OIDC provider "partner".
func startWithEveryOption(t *testing.T) *servertest.Server {
	t.Helper()
	s := servertest.Start(t)
	s.Tenant("globex").SetPolicy(`login_methods: [{name: login, linkable_from: [acme], two_factor: {sms: true}}]`)
	policy := servertest.Policy(t, `
login_methods:
  - name: login
    multi_factor:
      items: [{factor: app}, {factor: email}, {factor: method, method: globex, amr: sms}, {factor: method, method: partner}]
authentication_methods: [{name: globex, link: {tenant: globex}}]`)
	policy.AuthenticationMethods = append(policy.AuthenticationMethods, federationtest.NewOIDC(t, s.Now).Method("partner"))
	if _, err := s.Admin.SetPolicy(s.AsAdmin(), &mfav1.SetPolicyRequest{Policy: policy}); err != nil {
		t.Fatal(err)
	}
	return s
}

func issueSetupCode(t *testing.T, s *servertest.Server, userID string) string {
	t.Helper()
	issued, err := s.Admin.IssueSetupCode(s.AsAdmin(), &mfav1.IssueSetupCodeRequest{UserId: userID})
	if err != nil {
		t.Fatal(err)
	}
	return issued.GetCode()
}
