package authenticators

import (
	"encoding/base32"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/pquerna/otp"
	"github.com/pquerna/otp/totp"

	"github.com/mfad/mfad/internal/test/servertest"
	"github.com/mfad/mfad/internal/test/testenv"
)

// standIns replace the two exporters that Debian lacks with files in the form that their sources give.
const standIns = `set -eo pipefail
kc.sh() { mkdir export; cp keycloak.json export/acme-users-0.json; }
privacyidea-token-janitor() { cat privacyidea.yaml; }
python() { /usr/bin/python3 "$@"; }
mfad() { "$BINARY" "$@"; }
`

// phones holds what the users in those files have in their apps.
var phones = map[string]string{
	"alice": "otpauth://totp/a?secret=" + base32.StdEncoding.EncodeToString([]byte("hT4kWq7ZrB2xNc5VdJ6a")),
	"bob":   "otpauth://totp/b?secret=GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ&algorithm=SHA256&digits=8&period=60",
}

func TestAfterEachRecipeOfTheManualUsersSignInWithTheirOldApps(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "jq")
	for system, module := range map[string]string{"Keycloak": "", "django-otp": "django_otp", "privacyIDEA": "yaml"} {
		t.Run(system, func(t *testing.T) {
			if module != "" && exec.Command("/usr/bin/python3", "-c", "import "+module).Run() != nil {
				testenv.Missing(t, "/usr/bin/python3 lacks the module "+module)
			}
			s, dir := startSite(t), t.TempDir()
			if err := os.CopyFS(dir, os.DirFS("testdata/recipes")); err != nil {
				t.Fatal(err)
			}
			cmd := exec.Command(testenv.Need(t, "bash"), "-c", standIns+recipe(t, system))
			cmd.Dir, cmd.Env = dir, append(s.Env(), "BINARY="+servertest.Binary(t), "PATH="+os.Getenv("PATH"))
			wantResult(t, servertest.Run(t, cmd), 0, "2 imported, 0 unchanged, 0 refused")
			s.wantNames("carol")
			for user, uri := range phones {
				if scanned, err := os.ReadFile(filepath.Join(dir, user+".uri")); err == nil {
					uri = string(scanned)
				}
				s.Pass(s.OpenFlow(servertest.SignIn(user)), "app", s.codeOf(uri))
			}
		})
	}
}

func recipe(t *testing.T, system string) string {
	manual, err := os.ReadFile("../../../../docs/import.md")
	found := regexp.MustCompile("(?s)### " + system + "\n.*?```sh\n(.*?)```").FindSubmatch(manual)
	if found == nil {
		t.Fatalf("the manual has no such recipe: %v", err)
	}
	return string(found[1])
}

func (s site) codeOf(uri string) string {
	app, err := otp.NewKeyFromURL(uri)
	if err != nil {
		s.t.Fatal(err)
	}
	code, err := totp.GenerateCodeCustom(app.Secret(), s.Now(), totp.ValidateOpts{Period: uint(app.Period()), Digits: app.Digits(), Algorithm: app.Algorithm()})
	if err != nil {
		s.t.Fatal(err)
	}
	return code
}
