// Command apidoc is a buf plugin that writes docs/api.md and docs/openapi.yaml from proto/mfa/v1 and its comments.
package main

import (
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/compiler/protogen"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/pluginpb"
)

const api = "mfa.v1"

func main() {
	protogen.Options{}.Run(func(plugin *protogen.Plugin) error {
		plugin.SupportedFeatures = uint64(pluginpb.CodeGeneratorResponse_FEATURE_PROTO3_OPTIONAL)
		services, messages, enums := declarations(plugin.Files)
		page{plugin.NewGeneratedFile("docs/api.md", "")}.write(services, messages, enums)
		return writeOpenAPI(plugin.NewGeneratedFile("docs/openapi.yaml", ""), services)
	})
}

// declarations returns those of the API, in the order in which they are shown.
func declarations(files []*protogen.File) (services []*protogen.Service, messages []*protogen.Message, enums []*protogen.Enum) {
	for _, f := range files {
		if f.Desc.Package() == api {
			services, messages, enums = append(services, f.Services...), append(messages, f.Messages...), append(enums, f.Enums...)
		}
	}
	// A newcomer needs MFAService first.
	if i := slices.IndexFunc(services, func(s *protogen.Service) bool { return s.GoName == "MFAService" }); i > 0 {
		services = slices.Concat(services[i:i+1], services[:i], services[i+1:])
	}
	slices.SortFunc(messages, func(a, b *protogen.Message) int { return strings.Compare(a.GoIdent.GoName, b.GoIdent.GoName) })
	return services, messages, enums
}

const pageHead = "<!-- Generated from proto/mfa/v1 by tools/generate. Edit the comments there. -->\n\n# API\n\n" +
	"These are the calls and fields of the protobuf package `" + api + "`. If you are new to mfad, start with the [guide](guide.md).\n" +
	"[Integrating](integrating.md) shows how the calls fit together, and [Terms](terms.md) explains flow, item, proof, AMR and ACR.\n\n" +
	"**JSON responses are in camel case.** The field `flow.prompt_url` on this page arrives as `flow.promptUrl`. A request may use\n" +
	"either spelling. [Clients](clients.md#json) has the other rules of JSON, and [openapi.yaml](openapi.yaml) has every call in that form.\n\n" +
	"A refused call gives a reason, and sometimes a time to wait. [Errors](errors.md#reading-a-refusal) shows a JSON error body, and how to read both."

type page struct{ *protogen.GeneratedFile }

func (p page) write(services []*protogen.Service, messages []*protogen.Message, enums []*protogen.Enum) {
	p.P(pageHead)
	for _, s := range services {
		p.service(s)
	}
	p.P("\n## Messages")
	for _, m := range messages {
		p.message(m)
	}
	p.P("\n## Enums")
	for _, e := range enums {
		p.heading("###", e.Desc, e.Comments)
		p.P("\n| Value | Meaning |\n|---|---|")
		for _, v := range e.Values {
			p.P("| `", v.Desc.Name(), "` | ", cell(v.Comments), " |")
		}
	}
}

func (p page) service(s *protogen.Service) {
	p.heading("##", s.Desc, s.Comments)
	p.P("\n| Call | Messages | What it does |\n|---|---|---|")
	for _, m := range s.Methods {
		response := "response"
		if m.Desc.IsStreamingServer() {
			response = "stream of responses"
		}
		p.P("| `", m.Desc.Name(), "` | ", link("request", m.Input), ", ", link(response, m.Output), " | ", cell(m.Comments), " |")
	}
}

func (p page) message(m *protogen.Message) {
	if len(m.Fields) == 0 {
		return
	}
	p.heading("###", m.Desc, m.Comments)
	p.P("\n| Field | Type | Meaning |\n|---|---|---|")
	for _, f := range m.Fields {
		meaning := cell(f.Comments)
		if group := f.Oneof; group != nil && !group.Desc.IsSynthetic() {
			if f == group.Fields[0] {
				meaning = cell(group.Comments) + " " + meaning
			}
			meaning = fmt.Sprintf("One of `%s`. %s", group.Desc.Name(), strings.TrimSpace(meaning))
		}
		p.P("| `", f.Desc.Name(), "` | ", typeOf(f.Desc), " | ", strings.TrimSpace(meaning), " |")
	}
}

func (p page) heading(level string, d protoreflect.Descriptor, comments protogen.CommentSet) {
	p.P("\n", level, " ", d.Name())
	if text := paragraphs(comments); text != "" {
		p.P("\n", escape.Replace(text))
	}
}

func paragraphs(comments protogen.CommentSet) string {
	return strings.TrimSpace(strings.ReplaceAll(string(comments.Leading), "\n ", "\n"))
}

func oneLine(comments protogen.CommentSet) string {
	return strings.Join(strings.Fields(string(comments.Leading)), " ")
}

var escape = strings.NewReplacer("<", "&lt;", "|", `\|`)

func cell(comments protogen.CommentSet) string {
	return escape.Replace(oneLine(comments))
}

func link(text string, m *protogen.Message) string {
	if len(m.Fields) == 0 {
		return "empty " + text
	}
	return fmt.Sprintf("[%s](#%s)", text, strings.ToLower(string(m.Desc.Name())))
}

func typeOf(f protoreflect.FieldDescriptor) string {
	if f.IsMap() {
		return "map of " + typeOf(f.MapValue())
	}
	name := f.Kind().String()
	var named protoreflect.Descriptor = f.Message()
	if f.Enum() != nil {
		named = f.Enum()
	}
	if named != nil {
		if name = string(named.Name()); named.ParentFile().Package() == api {
			name = fmt.Sprintf("[%s](#%s)", name, strings.ToLower(name))
		}
	}
	if f.IsList() {
		return "list of " + name
	}
	return name
}
