package s3api_test

import (
	"encoding/json"
	"mime"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/s3api/internal/s3test"
)

// documentedOperations are those of docs/reference/openapi.yaml, by name, made to refuse any field that they do not list.
type documentedOperations map[string]*openapi3.Operation

func readOpenAPI(t *testing.T) documentedOperations {
	document, err := openapi3.NewLoader().LoadFromFile("../docs/reference/openapi.yaml")
	if err != nil {
		t.Fatal(err)
	}
	for _, schema := range document.Components.Schemas {
		schema.Value.AdditionalProperties.Has = new(false)
	}
	operations := documentedOperations{}
	for _, path := range document.Paths.Map() {
		for _, operation := range path.Operations() {
			operations[operation.OperationID] = operation
		}
	}
	return operations
}

// check holds a row's request, and the reply that served it, to the document.
func (d documentedOperations) check(s *scene, row routeRow, reply *s3test.Reply) {
	if !strings.Contains(row.line, api.Prefix) || reply.Status != http.StatusOK {
		return
	}
	operation := d[row.route]
	if operation == nil {
		s.t.Errorf("docs/reference/openapi.yaml lacks %s; run `make openapi`", row.route)
		return
	}
	fits := func(what string, schema *openapi3.SchemaRef, text string) {
		var value any
		err := json.Unmarshal([]byte(text), &value)
		if err == nil {
			err = schema.Value.VisitJSON(value)
		}
		if err != nil {
			s.t.Errorf("the %s of %s is not as docs/reference/openapi.yaml says: %v", what, row.route, err)
		}
	}
	_, rawQuery, _ := strings.Cut(row.line, "?")
	query, _ := url.ParseQuery(rawQuery)
	for _, p := range operation.Parameters {
		if p.Value.In == "query" && p.Value.Required && !query.Has(p.Value.Name) {
			s.t.Errorf("%s is served without %s, which docs/reference/openapi.yaml requires", row.route, p.Value.Name)
		}
		query.Del(p.Value.Name)
	}
	if len(query) > 0 {
		s.t.Errorf("docs/reference/openapi.yaml does not give %s the query %s", row.route, query.Encode())
	}
	if body := operation.RequestBody; body != nil && body.Value.Content[api.JSONType] != nil && row.body != "" {
		fits("request", body.Value.Content[api.JSONType].Schema, s.expand(row.body))
	}
	mediaType, _, _ := mime.ParseMediaType(reply.Header.Get("Content-Type"))
	switch served := operation.Responses.Status(http.StatusOK).Value.Content[mediaType]; {
	case served == nil:
		s.t.Errorf("docs/reference/openapi.yaml does not say that %s answers with %q", row.route, mediaType)
	case mediaType == api.JSONType:
		fits("reply", served.Schema, reply.Body)
	case mediaType == api.LinesType:
		for line := range strings.Lines(reply.Body) {
			fits("reply", served.Schema.Value.AnyOf[0], line)
		}
	}
}
