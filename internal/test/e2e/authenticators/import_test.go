package authenticators

import (
	"encoding/base32"
	"fmt"
	"slices"
	"strings"
	"testing"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/test/servertest"
)

const key = "GEZDGNBVGY3TQOJQGEZDGNBVGY"

// nthKey returns one of many 80-bit secrets.
func nthKey(n int) string { return base32.StdEncoding.EncodeToString(fmt.Appendf(nil, "%010d", n)) }

func entries(userID string, secrets ...string) (apps []*mfav1.ImportedApp) {
	for _, secret := range secrets {
		apps = append(apps, &mfav1.ImportedApp{UserId: userID, Secret: secret, Name: "Old"})
	}
	return apps
}

// wantImport checks that a trial and then the real call both give these counts.
func (s site) wantImport(apps []*mfav1.ImportedApp, imported, unchanged, refused int32) (answer *mfav1.ImportAuthenticatorsResponse) {
	s.t.Helper()
	for _, trial := range []bool{true, false} {
		var err error
		answer, err = s.Admin.ImportAuthenticators(s.AsAdmin(), &mfav1.ImportAuthenticatorsRequest{Apps: apps, ValidateOnly: trial})
		if err != nil || answer.GetImported() != imported || answer.GetUnchanged() != unchanged || len(answer.GetRefused()) != int(refused) {
			s.t.Fatalf("validate_only %t: got %v, %v; want %d imported, %d unchanged, %d refused", trial, answer, err, imported, unchanged, refused)
		}
	}
	return answer
}

func (s site) mustImport(userID, secret string) {
	s.t.Helper()
	s.wantImport(entries(userID, secret), 1, 0, 0)
}

func TestEverySpellingOfASecretIsTheSameKey(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	spellings := []string{"gezd gnbv gy3t qojq gezd gnbv gy", "gezd gnbv gy3t qojq gezd gnbv gy======", key, "otpauth://totp/a?secret=" + key}
	for i, spelling := range spellings {
		user := fmt.Sprint("u", i)
		s.mustImport(user, spelling)
		s.wantImport(entries(user, spellings...), 0, 4, 0)
		wantAMR(t, s.Pass(s.open(user), "app", s.AppCode(key)), "pwd", "otp", "mfa")
	}
}

func TestABadEntryIsRefusedAloneAndWithoutItsSecret(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	apps := slices.Concat(entries("u1", key[:16], key[:15], "otpauth://hotp/a?counter=1&secret="+key),
		entries("", key), entries(strings.Repeat("u", 321), key))
	answer := s.wantImport(apps, 1, 0, 4)
	for i, want := range []string{"72 bits", "HOTP", "user_id", "320"} {
		if refused := answer.GetRefused()[i]; int(refused.GetIndex()) != i+1 || !strings.Contains(refused.GetMessage(), want) {
			t.Errorf("got %v, want entry %d refused for %q", refused, i+1, want)
		}
	}
	s.SignInWithApp("u1", key[:16])
	servertest.Lacks(t, fmt.Sprint(answer, s.Logs(), s.events("")), key[:15])
}

func TestImportingAgainRevivesNeitherAUsedCodeNorADeletedApp(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.mustImport("u1", key)
	s.Pass(s.open("u1"), "app", s.AppCode(key))
	s.wantImport(entries("u1", key), 0, 1, 0)
	_, err := s.Verify(s.open("u1"), "app", s.AppCode(key))
	servertest.Refused(t, err, mfav1.ErrorReason_ERROR_REASON_CODE_ALREADY_USED)

	s.deleteAuthenticator("u1", 0)
	s.Sweep()
	s.Restart()
	s.wantImport(entries("u1", key), 0, 1, 0)
	s.wantNames("u1")
}

func TestAnImportStopsAtTenAppsForAUser(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.EnrolApp("u1")
	var secrets []string
	for n := range 10 {
		secrets = append(secrets, nthKey(n))
	}
	refused := s.wantImport(entries("u1", append(secrets, nthKey(0))...), 9, 1, 1).GetRefused()[0]
	if refused.GetIndex() != 9 || !strings.Contains(refused.GetMessage(), "10 apps") {
		t.Errorf("refused %v", refused)
	}
	s.SignInWithApp("u1", nthKey(8))
}

func TestAnImportIsForOneTenantsAdminAndLeavesATrail(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	_, err := s.Admin.ImportAuthenticators(s.AsService(), &mfav1.ImportAuthenticatorsRequest{Apps: entries("u1", key)})
	servertest.Refused(t, err, mfav1.ErrorReason_ERROR_REASON_ROLE_INSUFFICIENT)
	_, err = s.Admin.ImportAuthenticators(s.AsAdmin(), &mfav1.ImportAuthenticatorsRequest{Apps: slices.Repeat(entries("u1", key), 1001)})
	servertest.Refused(t, err, mfav1.ErrorReason_ERROR_REASON_INVALID_REQUEST, "1000")

	s.mustImport("u1", key)
	site{s.Tenant("globex"), t}.wantNames("u1")
	if events := s.events("u1"); len(events) != 1 || events[0].GetKind() != mfav1.EventKind_EVENT_KIND_AUTHENTICATOR_ADDED {
		t.Errorf("the audit trail has %v", events)
	}
}
