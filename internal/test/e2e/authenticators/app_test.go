package authenticators

import (
	"encoding/base32"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/test/qrtest"
	"github.com/mfad/mfad/internal/test/servertest"
	"github.com/mfad/mfad/internal/test/testenv"
)

// oathtool returns the code that another implementation gives at the server's time.
func (s site) oathtool(secret, algorithm string, digits, period int) string {
	s.t.Helper()
	code, err := exec.Command(testenv.Need(s.t, "oathtool"), "--base32", "--totp="+algorithm, fmt.Sprint("--digits=", digits),
		fmt.Sprintf("--time-step-size=%ds", period), fmt.Sprint("--now=@", s.Now().Unix()), secret).Output()
	if err != nil {
		s.t.Fatalf("oathtool: %v", err)
	}
	return strings.TrimSpace(string(code))
}

func TestTheVectorsOfRFC6238AreAccepted(t *testing.T) {
	t.Parallel()
	algorithms := []struct {
		name    string
		keySize int
	}{{"SHA1", 20}, {"SHA256", 32}, {"SHA512", 64}}
	for _, vector := range []struct {
		unix  int64
		codes [3]string
	}{
		{59, [3]string{"94287082", "46119246", "90693936"}},
		{1111111109, [3]string{"07081804", "68084774", "25091201"}},
		{1111111111, [3]string{"14050471", "67062674", "99943326"}},
		{1234567890, [3]string{"89005924", "91819424", "93441116"}},
		{2000000000, [3]string{"69279037", "90698825", "38618901"}},
		{20000000000, [3]string{"65353130", "77737706", "47863826"}},
	} {
		t.Run(fmt.Sprint(vector.unix), func(t *testing.T) {
			s := startSite(t, servertest.ClockAt(time.Unix(vector.unix, 0)), servertest.YAML("tenants: [{name: acme, limits: {totp_skew: 0}}]"))
			for i, algorithm := range algorithms {
				key := base32.StdEncoding.EncodeToString([]byte(strings.Repeat("1234567890", 7)[:algorithm.keySize]))
				s.mustImport(algorithm.name, "otpauth://totp/?digits=8&algorithm="+algorithm.name+"&secret="+key)
				flow := s.open(algorithm.name)
				for _, wrong := range []string{vector.codes[(i+1)%3], vector.codes[i][2:]} {
					_, err := s.Verify(flow, "app", wrong)
					servertest.Refused(t, err, wrongAnswer)
				}
				s.Pass(flow, "app", vector.codes[i])
			}
		})
	}
}

func TestAnAppThatScansTheQRCodeShowsTheNameAndSignsIn(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.SetPolicy(`login_methods: [{name: login, app_name: "R&D Labs", two_factor: {app: true}}]`)
	request := servertest.SignIn("u1")
	request.User.AccountName = "alice+mfa@example.com"
	flow := s.OpenFlow(request)
	setup := s.Challenge(flow, "app_setup").GetAppSetup()

	want := "otpauth://totp/R%26D%20Labs:alice%2Bmfa%40example.com?secret=" + setup.GetSecret() + "&issuer=R%26D%20Labs"
	if setup.GetOtpauthUri() != want || len(setup.GetSecret()) != 32 {
		t.Fatalf("got %s, want %s with 160 bits", setup.GetOtpauthUri(), want)
	}
	if scanned := qrtest.Scan(t, setup.GetQrPng()); scanned != want {
		t.Fatalf("scanned %s, want %s", scanned, want)
	}
	wantAMR(t, s.Pass(flow, "app_setup", s.oathtool(setup.GetSecret(), "SHA1", 6, 30)), "pwd", "otp", "mfa")
	s.Advance(servertest.AppPeriod)
	wantAMR(t, s.Pass(s.open("u1"), "app", s.oathtool(setup.GetSecret(), "SHA1", 6, 30)), "pwd", "otp", "mfa")
}

func TestAnImportedAppIsVerifiedWithItsOwnParameters(t *testing.T) {
	t.Parallel()
	s := startSite(t, servertest.ClockAt(time.Unix(1_800_000_000, 0)))
	for i, c := range []struct {
		algorithm      string
		digits, period int
	}{{"SHA256", 6, 30}, {"SHA1", 8, 30}, {"SHA1", 6, 60}, {"SHA256", 8, 60}, {"SHA512", 7, 10}} {
		user := fmt.Sprint("u", i)
		s.mustImport(user, fmt.Sprintf("otpauth://totp/Old:a?secret=%s&algorithm=%s&digits=%d&period=%d", key, c.algorithm, c.digits, c.period))
		flow := s.open(user)
		_, err := s.Verify(flow, "app", s.AppCode(key))
		servertest.Refused(t, err, wrongAnswer)

		code := s.oathtool(key, c.algorithm, c.digits, c.period)
		s.Advance(time.Duration(c.period) * time.Second)
		s.Pass(flow, "app", code)
		_, err = s.Verify(s.open(user), "app", code)
		servertest.Refused(t, err, mfav1.ErrorReason_ERROR_REASON_CODE_ALREADY_USED)
	}
}
