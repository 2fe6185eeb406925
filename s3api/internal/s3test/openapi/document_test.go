package openapi

import (
	"bytes"
	"cmp"
	"flag"
	"net/http"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"go.yaml.in/yaml/v3"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/s3api/internal/native"
)

const (
	root      = "../../../../"
	bytesType = "application/octet-stream"
)

var (
	update = flag.Bool("update", false, "write docs/reference/openapi.yaml")
	noBody = reflect.TypeFor[api.NoBody]()
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestTheDocumentIsValidAndUpToDate(t *testing.T) {
	const name = root + "docs/reference/openapi.yaml"
	made := makeDocument(t)
	document, err := openapi3.NewLoader().LoadFromData(made)
	check(t, err)
	check(t, document.Validate(t.Context()))
	if *update {
		check(t, os.WriteFile(name, made, 0o644))
	}
	kept, err := os.ReadFile(name)
	if check(t, err); !bytes.Equal(kept, made) {
		t.Error("docs/reference/openapi.yaml is behind the routes, their types or docs/reference/api.md; run `make openapi`")
	}
}

func makeDocument(t *testing.T) []byte {
	s, rows, paths := newSchemas(t), readRows(t), map[string]object{}
	s.input = true
	for _, route := range native.Routes() {
		s.of(route.In)
	}
	s.input = false
	for _, route := range native.Routes() {
		row, found := rows[route.Method+" "+route.Path]
		if !found {
			t.Fatalf("no table of docs/reference/api.md has a row for `%s %s`", route.Method, route.Path)
		}
		if paths[route.Path] == nil {
			paths[route.Path] = object{}
		}
		paths[route.Path][strings.ToLower(route.Method)] = operation(s, route, row)
	}
	text := object{"type": "string"}
	components := object{
		"securitySchemes": object{"sigv4": object{
			"type": "apiKey", "in": "header", "name": "Authorization", "x-amazon-apigateway-authtype": "awsSigv4",
			"description": "AWS Signature Version 4, for the service `s3` in any region. A request with a body needs `x-amz-content-sha256`.",
		}},
		"parameters": object{
			"bucket":  object{"name": "bucket", "in": "path", "required": true, "schema": text, "description": "A bucket, or a view `NAME--at-REF`"},
			"id":      object{"name": "id", "in": "path", "required": true, "schema": text, "description": "A transaction"},
			"message": object{"name": api.MessageHeader, "in": "header", "schema": text, "description": "Of the commit, if the request makes one. It may be in RFC 2047's encoded words"},
		},
		"responses": object{"refusal": object{"description": "A refusal", "content": content(api.JSONType, s.of(reflect.TypeFor[api.Error]()))}},
		"schemas":   s.byName,
	}
	out := bytes.NewBufferString("# Made by `make openapi`. Do not edit.\n")
	for _, part := range []object{ // One by one, since a map's keys are sorted.
		{"openapi": "3.0.3"},
		{"info": object{"title": "Grove", "version": "1", "description": "Grove's own API, on the S3 port. [api.md](api.md) has the rules that all routes share."}},
		{"servers": []object{{"url": "{endpoint}" + api.Prefix, "variables": object{"endpoint": object{"default": "http://127.0.0.1:9000"}}}}},
		{"security": []object{{"sigv4": []string{}}}},
		{"paths": paths},
		{"components": components},
	} {
		var node yaml.Node
		check(t, node.Encode(part))
		compact(&node)
		node.Style = 0
		encoder := yaml.NewEncoder(out)
		encoder.SetIndent(2)
		check(t, cmp.Or(encoder.Encode(&node), encoder.Close()))
	}
	return out.Bytes()
}

// compact puts each short list or map on one line, and returns about how long a node is.
func compact(node *yaml.Node) (length int) {
	for _, child := range node.Content {
		length += compact(child) + 2
	}
	if node.Kind != yaml.ScalarNode && length < 100 {
		node.Style = yaml.FlowStyle
	}
	return length + len(node.Value)
}

var (
	pathVariable = regexp.MustCompile(`{(\w+)}`)
	laterWord    = regexp.MustCompile(`\B[A-Z]`)
)

func content(mediaType string, schema object) object {
	return object{mediaType: object{"schema": schema}}
}

func operation(s *schemas, route native.Route, row row) object {
	rawBytes := object{"type": "string", "format": "binary"}
	var served object
	switch {
	case route.Out == nil:
		served = object{"description": "Raw bytes. If it fails after it began, the connection breaks", "content": content(bytesType, rawBytes)}
	case route.Lines:
		line := object{"anyOf": []object{s.of(route.Out), s.of(reflect.TypeFor[api.ErrorLine]())}}
		served = object{"description": "One value a line", "content": content(api.LinesType, line)}
	default:
		served = object{"description": "One value", "content": content(api.JSONType, s.of(route.Out))}
	}
	o := object{
		"operationId": route.Name, "tags": []string{row.section}, "description": row.text,
		"summary":   laterWord.ReplaceAllStringFunc(route.Name, func(letter string) string { return " " + strings.ToLower(letter) }),
		"responses": object{"200": served, "default": object{"$ref": "#/components/responses/refusal"}},
	}
	if parameters := parameterList(route); parameters != nil {
		o["parameters"] = parameters
	}
	if mediaType, raw := rawBodies[route.Name]; raw {
		o["requestBody"] = object{"content": content(mediaType, rawBytes)}
	} else if route.In != noBody {
		o["requestBody"] = object{"content": content(api.JSONType, s.of(route.In))}
	}
	return o
}

func parameterList(route native.Route) (list []object) {
	shared := func(name string) { list = append(list, object{"$ref": "#/components/parameters/" + name}) }
	for _, match := range pathVariable.FindAllStringSubmatch(route.Path, -1) {
		shared(match[1])
	}
	for _, p := range parametersOf(route.Name) {
		schema := object{"type": cmp.Or(p.kind, "string")}
		if p.kind == "array" {
			schema["items"] = object{"type": "string"}
		}
		entry := object{"name": p.name, "in": "query", "schema": schema}
		if p.required {
			entry["required"] = true
		}
		if !p.refused {
			list = append(list, entry)
		}
	}
	if route.Method != http.MethodGet {
		shared("message")
	}
	if route.TakesIfSetting() {
		list = append(list, object{"name": api.IfSettingHeader, "in": "header", "schema": object{"type": "string"}, "description": "The `x-grove-setting` of its GET, which must still hold"})
	}
	return list
}

// A row is what a table of docs/reference/api.md says of a route.
type row struct{ section, text string }

// readRows returns them by method and path.
func readRows(t *testing.T) map[string]row {
	page, err := os.ReadFile(root + "docs/reference/api.md")
	check(t, err)
	rows := map[string]row{}
	var section string
	var headings []string
	for line := range strings.Lines(string(page)) {
		cells := strings.Split(strings.Trim(line, "|\n"), "|")
		switch first := strings.TrimSpace(cells[0]); {
		case strings.HasPrefix(line, "## "):
			section = strings.TrimSpace(line[3:])
		case first == "Route":
			headings = cells
		case strings.HasPrefix(line, "| `") && strings.Contains(first, " /") && len(cells) == len(headings):
			var parts []string
			for i, cell := range cells[1:] {
				if cell = strings.TrimSpace(cell); cell != "" {
					parts = append(parts, strings.TrimSpace(headings[i+1])+": "+strings.ReplaceAll(cell, "](#", "](api.md#"))
				}
			}
			rows[strings.Trim(first, "`")] = row{section, strings.Join(parts, "\n\n")}
		}
	}
	return rows
}
