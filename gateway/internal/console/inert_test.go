package console

import (
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestAReplyIsInertHoweverItBegins(t *testing.T) {
	for name, begin := range map[string]func(http.ResponseWriter){
		"WriteHeader": func(w http.ResponseWriter) { w.WriteHeader(http.StatusOK) },
		"Write":       func(w http.ResponseWriter) { _, _ = w.Write([]byte("<p>")) },
		"Flush":       func(w http.ResponseWriter) { _ = http.NewResponseController(w).Flush() },
	} {
		recorder := httptest.NewRecorder()
		w := &inert{ResponseWriter: recorder, disposition: "attachment"}
		w.Header().Set("Content-Type", "text/html")
		begin(w)
		_, _ = w.Write([]byte("<script>"))
		sent := recorder.Result()
		_ = sent.Body.Close()
		if h := sent.Header; h.Get("Content-Type") != "application/octet-stream" || h.Get("X-Stored-Content-Type") != "text/html" {
			t.Errorf("after %s, the headers are %v", name, h)
		}
	}
}
