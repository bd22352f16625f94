package main

import (
	"fmt"
	"maps"
	"strings"

	"google.golang.org/protobuf/compiler/protogen"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// A schema is the JSON Schema of what the server's codec reads and writes: protobuf's JSON, with unset fields written out.
type schema struct {
	Description     string   `yaml:"description,omitempty"`
	Ref             string   `yaml:"$ref,omitempty"`
	AnyOf           []schema `yaml:"anyOf,omitempty"`
	Type            string   `yaml:"type,omitempty"`
	Format          string   `yaml:"format,omitempty"`
	Pattern         string   `yaml:"pattern,omitempty"`
	ContentEncoding string   `yaml:"contentEncoding,omitempty"`
	Enum            []string `yaml:"enum,omitempty"`
	Items           *schema  `yaml:"items,omitempty"`
	Values          *schema  `yaml:"additionalProperties,omitempty"`
	Required        []string `yaml:"required,flow,omitempty"`
	Properties      ordered  `yaml:"properties,omitempty"`
}

var scalars = map[protoreflect.Kind]schema{
	protoreflect.BoolKind:   {Type: "boolean"},
	protoreflect.StringKind: {Type: "string"},
	protoreflect.BytesKind:  {Type: "string", ContentEncoding: "base64"},
	protoreflect.Int32Kind:  {Type: "integer", Format: "int32"},
	protoreflect.Int64Kind:  {Type: "string", Format: "int64", Pattern: "^-?[0-9]+$"},
}

func refTo(d protoreflect.Descriptor) schema {
	return schema{Ref: "#/components/schemas/" + string(d.Name())}
}

// types are the messages that requests and responses can hold, and their enums.
type types struct {
	requested, returned map[*protogen.Message]bool
	enums               map[*protogen.Enum]bool
}

func newTypes() types {
	return types{map[*protogen.Message]bool{}, map[*protogen.Message]bool{}, map[*protogen.Enum]bool{}}
}

// reach adds a message to a set, with all that it holds. The well-known types are in the base.
func (t types) reach(m *protogen.Message, set map[*protogen.Message]bool) {
	if m == nil || set[m] || m.Desc.ParentFile().Package() != api {
		return
	}
	set[m] = true
	for _, f := range m.Fields {
		if f.Enum != nil {
			t.enums[f.Enum] = true
		}
		t.reach(f.Message, set)
	}
}

func (t types) schemas() (map[string]schema, error) {
	all, messages := map[string]schema{}, maps.Clone(t.requested)
	maps.Copy(messages, t.returned)
	for m := range messages {
		if m.Desc.IsMapEntry() {
			continue
		}
		s, err := t.message(m)
		if err != nil {
			return nil, err
		}
		all[string(m.Desc.Name())] = s
	}
	for e := range t.enums {
		name := string(e.Desc.Name())
		if all[name] = enum(paragraphs(e.Comments), e.Values, ""); name == "ErrorReason" {
			all["Reason"] = enum("Why a call was refused: an ErrorReason without its prefix.", e.Values[1:], "ERROR_REASON_")
		}
	}
	return all, nil
}

func (t types) message(m *protogen.Message) (schema, error) {
	s := schema{Description: paragraphs(m.Comments), Type: "object"}
	for _, f := range m.Fields {
		value, err := valueOf(f.Desc)
		if err != nil {
			return s, err
		}
		// A response leaves out only a oneof's fields and optional ones. Any other unset message is null.
		if f.Oneof == nil && t.returned[m] {
			if f.Desc.HasPresence() {
				value = schema{AnyOf: []schema{value, {Type: "null"}}}
			}
			if !t.requested[m] {
				s.Required = append(s.Required, f.Desc.JSONName())
			}
		}
		value.Description = describe(f)
		s.Properties = append(s.Properties, f.Desc.JSONName(), value)
	}
	return s, nil
}

func valueOf(f protoreflect.FieldDescriptor) (schema, error) {
	if f.IsMap() {
		values, err := valueOf(f.MapValue())
		return schema{Type: "object", Values: &values}, err
	}
	one, known := scalars[f.Kind()]
	switch {
	case f.Message() != nil:
		one = refTo(f.Message())
	case f.Enum() != nil:
		one = refTo(f.Enum())
	case !known:
		return one, fmt.Errorf("%s: add a schema for %s to tools/apidoc", f.FullName(), f.Kind())
	}
	if f.IsList() {
		return schema{Type: "array", Items: &one}, nil
	}
	return one, nil
}

func describe(f *protogen.Field) string {
	group := f.Oneof
	if group == nil || group.Desc.IsSynthetic() {
		return oneLine(f.Comments)
	}
	var names []string
	for _, member := range group.Fields {
		names = append(names, member.Desc.JSONName())
	}
	text := fmt.Sprintf("%s At most one of %s is present. %s", oneLine(f.Comments), strings.Join(names, ", "), oneLine(group.Comments))
	return strings.TrimSpace(text)
}

func enum(description string, values []*protogen.EnumValue, prefix string) schema {
	s := schema{Description: description + "\n", Type: "string"}
	for _, v := range values {
		name := strings.TrimPrefix(string(v.Desc.Name()), prefix)
		s.Enum = append(s.Enum, name)
		if meaning := oneLine(v.Comments); meaning != "" {
			s.Description += fmt.Sprintf("\n- `%s`: %s", name, meaning)
		}
	}
	s.Description = strings.TrimSpace(s.Description)
	return s
}
