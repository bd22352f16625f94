package container

import (
	"debug/elf"
	"testing"

	"github.com/mfad/mfad/internal/test/servertest"
)

// The image's own ports.
const grpcPort, httpPort = 50051, 8080

func TestTheImage(t *testing.T) {
	im := buildImage(t)
	for name, test := range map[string]func(*testing.T, *image){
		"signs a user in without privileges, and keeps her across a restart": signsInAndRestarts,
		"needs a choice about TLS":        refusesPlaintext,
		"trusts its certificates":         trustsItsCertificates,
		"runs as Compose would run it":    func(t *testing.T, im *image) { fromCompose(t).check(t, im) },
		"runs as Kubernetes would run it": func(t *testing.T, im *image) { fromKubernetes(t, im.ca).check(t, im) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, im)
		})
	}
}

// The user, the entry point, the ports and the volume are the image's own.
func signsInAndRestarts(t *testing.T, im *image) {
	flags := []string{"--read-only", "--cap-drop=all", "--security-opt=no-new-privileges", "--env=MFAD_INSECURE_PLAINTEXT=true"}
	first := im.create(t, flags)
	first.start(httpPort)
	first.isConfined()
	isStatic(t, first.proc+"/exe")
	key := read(t, first.proc, "root/var/lib/mfad/api.key")
	recoveryCode := first.backend(grpcPort, nil, key).setUpApp()
	equal(t, "mfad health", first.exec("mfad", "health"), servertest.Result{Stdout: "ready\n"})
	backup := first.exec("mfad", "backup", "/var/lib/mfad/a.backup")
	servertest.Contains(t, backup.Stdout+backup.Stderr, "Wrote and verified")

	first.do("stop", "--time=60")
	equal(t, "the exit status after SIGTERM", first.do("wait"), "0")
	servertest.Contains(t, first.log(), "mfad "+version+" is serving", `"msg":"shutting down"`)

	second := im.create(t, append(flags, "--volumes-from", first.id))
	second.start(httpPort)
	second.backend(grpcPort, nil, key).useRecoveryCode(recoveryCode)
}

func isStatic(t *testing.T, path string) {
	binary, err := elf.Open(path)
	must(t, err)
	defer binary.Close()
	for _, segment := range binary.Progs {
		if segment.Type == elf.PT_INTERP || segment.Type == elf.PT_DYNAMIC {
			t.Errorf("the binary is not static: it has a %s", segment.Type)
		}
	}
}

func refusesPlaintext(t *testing.T, im *image) {
	result := im.create(t, nil).runToEnd()
	equal(t, "exit status", result.Code, 1)
	servertest.Contains(t, result.Stderr, "set tls, or insecure_plaintext")
}

// mfad's client is given no CA, so it can only have found the image's.
func trustsItsCertificates(t *testing.T, im *image) {
	call := func(ca *servertest.Certificate) servertest.Result {
		s := servertest.Start(t, servertest.Bolt(), servertest.TLS(t, ca, false))
		c := im.create(t, []string{"--env=MFAD_API_KEY=" + s.AdminKey()}, "policy", "get", "--tls", "--server=localhost:7000")
		c.forward(7000, s.Addr)
		return c.runToEnd()
	}
	trusted := call(im.ca)
	servertest.Contains(t, trusted.Stdout+trusted.Stderr, "login_methods")
	servertest.Contains(t, call(servertest.NewCA(t)).Stderr, "unknown authority")
}
