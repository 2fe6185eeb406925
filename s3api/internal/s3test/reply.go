package s3test

import (
	"encoding/json"
	"encoding/xml"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
)

// A Reply is a whole response. Its checks fail the test, and return it for the next.
type Reply struct {
	Status int
	Header http.Header
	Body   string

	t       testing.TB
	request string
}

// Send sends a request as it is, and follows no redirect.
func (s *Server) Send(r *http.Request) *Reply {
	s.t.Helper()
	response, err := s.Client().Transport.RoundTrip(r)
	if err != nil {
		s.t.Fatalf("%s %s: %v", r.Method, r.URL, err)
	}
	defer response.Body.Close()
	body := must(io.ReadAll(response.Body))(s.t)
	return &Reply{Status: response.StatusCode, Header: response.Header, Body: string(body), t: s.t, request: r.Method + " " + r.URL.RequestURI()}
}

// OK requires a status of 2xx.
func (r *Reply) OK() *Reply {
	r.t.Helper()
	if r.Status/100 != 2 {
		r.t.Fatalf("%.200s: status %d: %.1000s", r.request, r.Status, r.Body)
	}
	return r
}

// Is checks the status, and the error's code, which is "" for a reply without one.
func (r *Reply) Is(status int, code string) *Reply {
	r.t.Helper()
	if r.Status != status || r.Code() != code {
		r.t.Errorf("%.200s: want %d %s, got %d: %.1000s", r.request, status, code, r.Status, r.Body)
	}
	return r
}

// Has checks headers, given as names and values in turn; "" means absent.
func (r *Reply) Has(headers ...string) *Reply {
	r.t.Helper()
	for i := 0; i < len(headers); i += 2 {
		if got := r.Header.Get(headers[i]); got != headers[i+1] {
			r.t.Errorf("%.200s: %s is %q, want %q", r.request, headers[i], got, headers[i+1])
		}
	}
	return r
}

// Holds checks a successful reply's whole body.
func (r *Reply) Holds(body string) *Reply {
	r.t.Helper()
	if r.OK().Body != body {
		r.t.Errorf("%.200s: the body is %.100q (%d bytes), want %.100q (%d)", r.request, r.Body, len(r.Body), body, len(body))
	}
	return r
}

// Says checks that the body contains some text.
func (r *Reply) Says(text string) *Reply {
	r.t.Helper()
	if !strings.Contains(r.Body, text) {
		r.t.Errorf("%.200s: %q is not in %.1000s", r.request, text, r.Body)
	}
	return r
}

// Lists checks the texts of all the elements at a path.
func (r *Reply) Lists(path string, want ...string) *Reply {
	r.t.Helper()
	if got := r.Texts(path); !slices.Equal(got, want) {
		r.t.Errorf("%.200s: %s is %q, want %q", r.request, path, got, want)
	}
	return r
}

// Code returns the code of an error in XML or JSON, or "".
func (r *Reply) Code() string {
	var refusal struct{ Code string }
	if r.Status >= http.StatusBadRequest && json.Unmarshal([]byte(r.Body), &refusal) != nil {
		return r.Text("Code")
	}
	return refusal.Code
}

// Text returns the texts at a path, joined.
func (r *Reply) Text(path string) string { return strings.Join(r.Texts(path), "") }

// Texts returns the text of each element at a path below the root, such as "Contents/Key".
func (r *Reply) Texts(path string) (texts []string) {
	var open []string
	var text string
	for decoder := xml.NewDecoder(strings.NewReader(r.Body)); ; {
		token, err := decoder.Token()
		if err != nil {
			return texts
		}
		switch token := token.(type) {
		case xml.StartElement:
			open, text = append(open, token.Name.Local), ""
		case xml.CharData:
			text += string(token)
		case xml.EndElement:
			if strings.Join(open[1:], "/") == path {
				texts = append(texts, text)
			}
			open = open[:len(open)-1]
		}
	}
}
