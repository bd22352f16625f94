// Package openapi holds docs/openapi.yaml, and the JSON that the manual shows, to what a real server does.
package openapi

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path"
	"strconv"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v4"

	"github.com/mfad/mfad/internal/test/servertest"
)

const file = "openapi.yaml"

func manual(t *testing.T, name string) []byte {
	t.Helper()
	text, err := os.ReadFile("../../../../docs/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// A value is decoded JSON.
type value struct{ any }

func parse(t *testing.T, text string) value {
	t.Helper()
	var v value
	if err := json.Unmarshal([]byte(text), &v.any); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return v
}

// at follows keys and indexes, such as "details.0.debug". What is missing is nil.
func (v value) at(steps string) value {
	for step := range strings.SplitSeq(steps, ".") {
		list, _ := v.any.([]any)
		if i, err := strconv.Atoi(step); err == nil && i < len(list) {
			v.any = list[i]
		} else {
			v.any = v.fields()[step]
		}
	}
	return v
}

func (v value) fields() map[string]any {
	fields, _ := v.any.(map[string]any)
	return fields
}

// String returns JSON, so that a value can be put into a request.
func (v value) String() string {
	text, _ := json.Marshal(v.any)
	return string(text)
}

func (v value) text() string { return fmt.Sprint(v.any) }

// closeObjects forbids the fields that a schema does not name. The file allows them, for the sake of later releases.
func closeObjects(node any) {
	fields := value{node}.fields()
	if fields["type"] == "object" && fields["additionalProperties"] == nil {
		fields["additionalProperties"] = false
	}
	for _, inner := range fields {
		closeObjects(inner)
	}
}

// An api is a server whose answers are checked against the file.
type api struct {
	*servertest.Server
	t        *testing.T
	document value
	compiler *jsonschema.Compiler
	// paths are by the call's name. succeeded holds the names of those that have.
	paths     map[string]string
	succeeded map[string]bool
}

func start(t *testing.T) *api {
	t.Helper()
	t.Parallel()
	a := &api{Server: servertest.Start(t), t: t, compiler: jsonschema.NewCompiler(), paths: map[string]string{}, succeeded: map[string]bool{}}
	if err := yaml.Unmarshal(manual(t, file), &a.document.any); err != nil {
		t.Fatal(err)
	}
	closeObjects(a.document.any)
	a.compiler.AssertFormat()
	a.compiler.AssertContent()
	if err := a.compiler.AddResource(file, a.document.any); err != nil {
		t.Fatal(err)
	}
	for route := range a.document.at("paths").fields() {
		a.paths[path.Base(route)] = route
	}
	return a
}

func (a *api) operation(name string) value {
	return value{a.document.at("paths").fields()[a.paths[name]]}.at("post")
}

// fault returns what is wrong with a body, by the description of a request or a response.
func (a *api) fault(described, body value) error {
	a.t.Helper()
	if ref := described.at("$ref"); ref.any != nil {
		described = a.document.at(strings.ReplaceAll(strings.TrimPrefix(ref.text(), "#/"), "/", "."))
	}
	schema, err := a.compiler.Compile(file + described.at("content.application/json.schema.$ref").text())
	if err != nil {
		a.t.Fatal(err)
	}
	return schema.Validate(body.any)
}

func (a *api) post(route, key, body string) (status int, contentType, answer string) {
	a.t.Helper()
	request, err := http.NewRequestWithContext(a.t.Context(), http.MethodPost, a.URL+route, strings.NewReader(body))
	if err != nil {
		a.t.Fatal(err)
	}
	request.Header.Set("Content-Type", "application/json")
	if key != "" {
		request.Header.Set("Authorization", "Bearer "+key)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		a.t.Fatal(err)
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, response.Header.Get("Content-Type"), string(text)
}

// try makes a call, and checks the answer, whether it is a success or a refusal.
func (a *api) try(name, key, body string) (int, value) {
	a.t.Helper()
	status, contentType, text := a.post(a.paths[name], key, body)
	answer, described := parse(a.t, text), "responses.default"
	if status == http.StatusOK {
		described, a.succeeded[name] = "responses.200", true
	}
	if err := a.fault(a.operation(name).at(described), answer); err != nil || contentType != "application/json" {
		a.t.Errorf("%s answered with %s %s\n%v", name, contentType, text, err)
	}
	return status, answer
}

// call makes a call with the admin key. The file must allow the request, and the server must accept it.
func (a *api) call(name, format string, values ...any) value {
	a.t.Helper()
	body := fmt.Sprintf(format, values...)
	if err := a.fault(a.operation(name).at("requestBody"), parse(a.t, body)); err != nil {
		a.t.Errorf("%s does not allow %s: %v", name, body, err)
	}
	status, answer := a.try(name, a.AdminKey(), body)
	if status != http.StatusOK {
		a.t.Fatalf("%s: %v", name, answer)
	}
	return answer
}
