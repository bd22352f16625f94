package console_test

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/html"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	mfav1 "github.com/mfad/mfad/gen/mfa/v1"
	"github.com/mfad/mfad/internal/policy"
	"github.com/mfad/mfad/internal/test/federationtest"
	"github.com/mfad/mfad/internal/test/servertest"
)

// leaves returns the way to each field that holds a value, and not further fields.
func leaves(way []protoreflect.FieldDescriptor, message protoreflect.MessageDescriptor) (ways [][]protoreflect.FieldDescriptor) {
	for i := range message.Fields().Len() {
		field := message.Fields().Get(i)
		next := append(slices.Clone(way), field)
		if inner := field.Message(); inner != nil && !field.IsMap() && inner.ParentFile().Package() == "mfa.v1" {
			ways = append(ways, leaves(next, inner)...)
		} else {
			ways = append(ways, next)
		}
	}
	return ways
}

// sample returns what a person would type for a field, and what that means.
func sample(t *testing.T, field protoreflect.FieldDescriptor) (string, protoreflect.Value) {
	switch {
	case field.IsMap() || field.Kind() == protoreflect.StringKind:
		return "sample-text", protoreflect.ValueOfString("sample-text")
	case field.Kind() == protoreflect.BoolKind:
		return "true", protoreflect.ValueOfBool(true)
	case field.Kind() == protoreflect.EnumKind:
		value := field.Enum().Values().Get(2)
		return string(value.Name()), protoreflect.ValueOfEnum(value.Number())
	case field.Message() != nil && field.Message().Name() == "Duration":
		return "1h30m", protoreflect.ValueOfMessage(durationpb.New(90 * time.Minute).ProtoReflect())
	case field.Message() != nil && field.Message().Name() == "Timestamp":
		return "2031-02-03T04:05", protoreflect.ValueOfMessage(timestamppb.New(time.Date(2031, 2, 3, 4, 5, 0, 0, time.UTC)).ProtoReflect())
	}
	t.Fatalf("teach the editor, and this test, the type of %s", field.FullName())
	return "", protoreflect.Value{}
}

// addRow presses the last button that adds to a list. For items, that adds a method.
func (p *page) addRow(path string) *page {
	var edit string
	for n := range p.root.Descendants() {
		if query, _ := url.ParseQuery(attr(n, "value")); query.Get("op") == "add" && query.Get("at") == path {
			edit = attr(n, "value")
		}
	}
	p.typed.Set("edit", edit)
	return p.press("Save draft")
}

// fill goes the way to a field in a form, and types there.
func (p *page) fill(way []protoreflect.FieldDescriptor, typed string) *page {
	prefix := ""
	for i, field := range way {
		if oneof := field.ContainingOneof(); oneof != nil {
			p.set(prefix+string(oneof.Name()), string(field.Name()))
		}
		switch path := prefix + string(field.Name()); {
		case field.IsMap():
			p = p.addRow(path).set(path+"[0].key", typed, path+"[0].value", typed)
		case i == len(way)-1:
			p.set(path, typed)
		case field.IsList():
			p, prefix = p.addRow(path), path+"[0]."
		default:
			prefix = path + "."
		}
	}
	return p.press("Save draft")
}

// follow returns the value at the end of a way, through the last entry of each list.
func follow(p *mfav1.Policy, way []protoreflect.FieldDescriptor) protoreflect.Value {
	value := protoreflect.ValueOfMessage(p.ProtoReflect())
	for _, field := range way {
		switch value = value.Message().Get(field); {
		case field.IsMap():
			value = value.Map().Get(protoreflect.ValueOfString("sample-text").MapKey())
		case field.IsList() && value.List().Len() > 0:
			value = value.List().Get(value.List().Len() - 1)
		}
	}
	return value
}

// isSecret asks the code that keeps secrets out of the API's answers.
func isSecret(way []protoreflect.FieldDescriptor, value protoreflect.Value) bool {
	p, leaf := &mfav1.Policy{}, way[len(way)-1]
	m := p.ProtoReflect()
	for _, field := range way[:len(way)-1] {
		if field.IsList() {
			m = m.Mutable(field).List().AppendMutable().Message()
		} else {
			m = m.Mutable(field).Message()
		}
	}
	if leaf.Cardinality() != protoreflect.Repeated {
		m.Set(leaf, value)
	}
	return !proto.Equal(p, policy.Redact(p))
}

func TestTheEditorCanSetEveryFieldOfAPolicy(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.SetPolicy("{login_methods: [{name: login}], authentication_methods: [{name: other, link: {tenant: globex}}]}")
	home := w.console().at("policy")
	for i, way := range leaves(nil, (&mfav1.Policy{}).ProtoReflect().Descriptor()) {
		leaf := way[len(way)-1]
		typed, want := sample(t, leaf)
		p := home.at(fmt.Sprintf("policy/%s/new.%d", way[0].Name(), i)).fill(way[1:], typed)
		file := home.at("policy/download").shows()
		if isSecret(way, want) {
			p.shows("The draft holds a new one").lacks(typed)
			home.at("policy/review").shows("a new one").lacks(typed)
			file.lacks(typed)
		} else if got := follow(servertest.Policy(t, file.body), way); !got.Equal(want) {
			t.Errorf("%s is %v after typing %q", leaf.FullName(), got, typed)
		}
		home.post("policy/discard", nil)
	}
}

func TestSavingAnUntouchedFormChangesNothing(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	awkward := servertest.Policy(t, `
login_methods:
  - name: login
    app_name: "  Acme <ID> & \"co\"\u00a0 "
    max_factor_age: 0s
    session_idle_timeout: 1.000000001s
    session_lifetime: 3650d
    remember_device_for: 36h0.5s
    setup: never
    acr_aliases: {z: "urn:foxids:mfa", a.b: "URN:FOXIDS:otp", "m[0]": "urn:foxids:mfa", "10": "urn:foxids:mfa", "9": "urn:foxids:mfa"}
    return_urls: ["https://b.example/?a=1&b=%20", "https://a.example/", "https://a.example/"]
    multi_factor:
      chain: all_requested
      items: [{factor: method, method: oidc, profile: p}, {factor: app}, {factor: method, method: saml, amr: otp}, {factor: method, method: link}]
  - {name: new, two_factor: {email: true}}
  - {name: epoch}
authentication_methods:
  - name: oidc
    display_name: " "
    identity: {}
    oidc: {issuer: "https://id.example/", client_id: " padded ", client_secret: " stored ", scopes: [b, a, b]}
    profiles: [{name: p, parameters: {z: "", a: " x "}}, {name: empty}]
    claim_transforms:
      - {when: "\n\ttrue &&\r\n true\r", claim: " amr", value: ""}
      - {claim: x, expression: "\n\n'</textarea>'  \n"}
  - {name: saml, saml: {entity_id: " e "}, identity: {user_claim: " id "}}
  - {name: link, link: {tenant: globex}}
`)
	awkward.LoginMethods[0].RequireMfaFrom = timestamppb.New(time.Date(2031, 1, 1, 0, 0, 0, 123456789, time.UTC))
	awkward.LoginMethods[2].RequireMfaFrom = timestamppb.New(time.Date(2031, 1, 1, 0, 0, 59, 0, time.UTC))
	idp := federationtest.NewSAML(t, w.Now)
	metadata := newBrowser(t).get(idp.Method("saml").GetSaml().GetMetadataUrl()).body
	awkward.AuthenticationMethods[1].GetSaml().Metadata = &mfav1.Saml_MetadataXml{MetadataXml: strings.ReplaceAll(metadata, "><", ">\r\n<") + "\n\n"}
	before := must(w.Admin.SetPolicy(w.AsAdmin(), &mfav1.SetPolicyRequest{Policy: awkward}))

	p, forms := w.console().at("policy"), 0
	for n := range p.root.Descendants() {
		if address := attr(n, "href"); n.Type == html.ElementNode && strings.Contains(address, "_methods/") && !strings.Contains(address, "/new.") {
			forms++
			p.get(address).press("Save draft").shows("No changes")
		}
	}
	if forms != 6 {
		t.Errorf("saved %d forms", forms)
	}

	// Beside a change, too, the rest of its form stays exactly as it was.
	p.at("policy/login_methods/login").set("linkable_from", "globex").press("Save draft")
	p.at("policy/authentication_methods/oidc").set("callback_url", "https://app.example/back").press("Save draft")
	p.at("policy/authentication_methods/saml").set("display_name", "Corp").press("Review and apply").press("Apply").shows("The policy is in force")
	want := before.GetPolicy()
	want.LoginMethods[0].LinkableFrom = []string{"globex"}
	want.AuthenticationMethods[0].CallbackUrl, want.AuthenticationMethods[1].DisplayName = "https://app.example/back", "Corp"
	if got := w.policy().GetPolicy(); !proto.Equal(got, want) {
		t.Errorf("got\n%v\nwant\n%v", got, want)
	}
}
