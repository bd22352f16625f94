package container

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/mfad/mfad/internal/test/servertest"
)

// An object has the fields that these tests read, of any kind of object.
type object struct {
	Kind     string
	Metadata struct{ Name string }
	Data     map[string]string
	Spec     struct {
		Selector map[string]any
		Ports    []struct {
			Name       string
			Port       int
			TargetPort string `yaml:"targetPort"`
		}
		Template pod
	}
}

type pod struct {
	Metadata struct{ Labels map[string]string }
	Spec     struct {
		GraceSeconds int `yaml:"terminationGracePeriodSeconds"`
		Security     struct {
			User  int `yaml:"runAsUser"`
			Group int `yaml:"runAsGroup"`
		} `yaml:"securityContext"`
		Containers []podContainer
		Volumes    []volume
	}
}

type podContainer struct {
	Args  []string
	Env   []struct{ Name, Value string }
	Ports []struct {
		Name string
		Port int `yaml:"containerPort"`
	}
	Mounts []struct {
		Name string
		Path string `yaml:"mountPath"`
	} `yaml:"volumeMounts"`
	Startup   probe `yaml:"startupProbe"`
	Readiness probe `yaml:"readinessProbe"`
	Liveness  probe `yaml:"livenessProbe"`
	Security  struct {
		ReadOnly     bool  `yaml:"readOnlyRootFilesystem"`
		Escalation   *bool `yaml:"allowPrivilegeEscalation"`
		Capabilities struct{ Drop []string }
	} `yaml:"securityContext"`
}

type probe struct {
	Get      struct{ Path, Port string } `yaml:"httpGet"`
	Period   int                         `yaml:"periodSeconds"`
	Failures int                         `yaml:"failureThreshold"`
}

type volume struct {
	Name      string
	ConfigMap struct{ Name string } `yaml:"configMap"`
	Secret    struct {
		Name  string `yaml:"secretName"`
		Items []struct{ Key, Path string }
	}
}

// A cluster holds objects by kind and name, as "Service/mfad".
type cluster map[string]object

// apply reads the manifest, and makes the Secrets that its first comment does.
func apply(t *testing.T, ca *servertest.Certificate) cluster {
	text, dir, all := read(t, root, "deploy", "kubernetes.yaml"), t.TempDir(), cluster{}
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var o object
		err := decoder.Decode(&o)
		if errors.Is(err, io.EOF) {
			break
		}
		must(t, err)
		all[o.Kind+"/"+o.Metadata.Name] = o
	}
	makeSecrets(t, text, dir)
	files, err := filepath.Glob(filepath.Join(dir, find(t, `--from-file=(\S+)`, text), "*"))
	must(t, err)
	keys, own := map[string]string{}, ca.Issue(t)
	for _, file := range files {
		keys[filepath.Base(file)] = read(t, file)
	}
	all["Secret/"+find(t, `create secret generic (\S+)`, text)] = object{Data: keys}
	all["Secret/"+find(t, `create secret tls (\S+)`, text)] = object{Data: map[string]string{"tls.crt": read(t, own.CertFile), "tls.key": read(t, own.KeyFile)}}
	return all
}

func fromKubernetes(t *testing.T, ca *servertest.Certificate) deployment {
	all := apply(t, ca)
	mfad, postgres := all["Deployment/mfad"].Spec.Template, all["StatefulSet/mfad-postgres"].Spec.Template
	main := mfad.Spec.Containers[0]
	passes := func(p probe) func(*container) bool {
		return func(c *container) bool { return c.answers(main.port(t, p.Get.Port), p.Get.Path) }
	}
	_, grpcTarget := all.route(t, "mfad", "grpc", mfad)
	_, httpTarget := all.route(t, "mfad", "https", mfad)
	databasePort, databaseTarget := all.route(t, "mfad-postgres", "postgres", postgres)
	equal(t, "PostgreSQL's port", databaseTarget, 5432)
	env, files := postgres.Spec.Containers[0].env(), all.files(postgres)
	equal(t, "the number of secrets that PostgreSQL gets", len(files), 1)
	return deployment{
		flags: mfad.flags(t, all.files(mfad)), args: main.Args,
		grpcPort: grpcTarget, httpPort: httpTarget, metricsPort: main.port(t, "metrics"),
		trust: ca.ClientConfig(nil), backendKey: all["Secret/mfad"].Data["backend_key"],
		database: database{
			host: "mfad-postgres", port: databasePort, name: env["POSTGRES_DB"], user: env["POSTGRES_USER"], password: files[env["POSTGRES_PASSWORD_FILE"]],
		},
		ready:  passes(main.Readiness),
		alive:  []func(*container) bool{passes(main.Startup), passes(main.Liveness)},
		notice: time.Duration(main.Readiness.Period*main.Readiness.Failures) * time.Second,
		grace:  time.Duration(mfad.Spec.GraceSeconds) * time.Second,
	}
}

// route returns a Service's port, and the port of the pod that it leads to.
func (all cluster) route(t *testing.T, service, name string, to pod) (port, target int) {
	spec := all["Service/"+service].Spec
	equal(t, "the pods of the Service "+service, fmt.Sprint(spec.Selector), fmt.Sprint(to.Metadata.Labels))
	for _, p := range spec.Ports {
		if p.Name == name {
			return p.Port, to.Spec.Containers[0].port(t, p.TargetPort)
		}
	}
	t.Fatalf("the Service %s has no port %s", service, name)
	return 0, 0
}

// files returns, by path, the text of what a pod mounts from ConfigMaps and Secrets.
func (all cluster) files(p pod) map[string]string {
	volumes, files := map[string]volume{}, map[string]string{}
	for _, v := range p.Spec.Volumes {
		volumes[v.Name] = v
	}
	for _, m := range p.Spec.Containers[0].Mounts {
		v := volumes[m.Name]
		data := all["ConfigMap/"+v.ConfigMap.Name].Data
		if v.Secret.Name != "" {
			data = all["Secret/"+v.Secret.Name].Data
		}
		for _, item := range v.Secret.Items {
			files[m.Path+"/"+item.Path] = data[item.Key]
		}
		if v.Secret.Items == nil {
			for key, text := range data {
				files[m.Path+"/"+key] = text
			}
		}
	}
	return files
}

// flags ignores the image's volume, since the pod mounts nothing there.
func (p pod) flags(t *testing.T, files map[string]string) []string {
	main, dir := p.Spec.Containers[0], t.TempDir()
	flags := []string{
		"--image-volume=ignore", fmt.Sprintf("--user=%d:%d", p.Spec.Security.User, p.Spec.Security.Group),
		fmt.Sprint("--read-only=", main.Security.ReadOnly), "--cap-drop=" + strings.Join(main.Security.Capabilities.Drop, ","),
	}
	if allowed := main.Security.Escalation; allowed != nil && !*allowed {
		flags = append(flags, "--security-opt=no-new-privileges")
	}
	for name, value := range main.env() {
		flags = append(flags, "--env="+name+"="+value)
	}
	for path, text := range files {
		must(t, os.MkdirAll(filepath.Dir(dir+path), 0o700))
		write(t, dir+path, text)
		flags = append(flags, mount(dir+path, path))
	}
	return flags
}

func (c podContainer) env() map[string]string {
	env := map[string]string{}
	for _, variable := range c.Env {
		env[variable.Name] = variable.Value
	}
	return env
}

func (c podContainer) port(t *testing.T, name string) int {
	for _, p := range c.Ports {
		if p.Name == name {
			return p.Port
		}
	}
	t.Fatalf("the container has no port %s", name)
	return 0
}
