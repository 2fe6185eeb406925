package console

import "net/http"

// inert makes a reply that a browser neither shows, runs, decodes nor keeps,
// whatever headers its object was stored with.
type inert struct {
	http.ResponseWriter
	disposition string
	begun       bool
}

func (w *inert) WriteHeader(status int) {
	w.begun = true
	h := w.Header()
	for _, name := range []string{"Content-Type", "Content-Encoding"} {
		if stored := h.Get(name); stored != "" {
			h.Set("X-Stored-"+name, stored)
			h.Del(name)
		}
	}
	h.Set("Content-Type", "application/octet-stream")
	h.Set("Content-Disposition", w.disposition)
	protect(h, "default-src 'none'; frame-ancestors 'none'; sandbox")
	w.ResponseWriter.WriteHeader(status)
}

func (w *inert) begin() {
	if !w.begun {
		w.WriteHeader(http.StatusOK)
	}
}

func (w *inert) Write(b []byte) (int, error) {
	w.begin()
	return w.ResponseWriter.Write(b)
}

// FlushError is what an http.ResponseController calls to flush.
func (w *inert) FlushError() error {
	w.begin()
	return http.NewResponseController(w.ResponseWriter).Flush()
}

// Unwrap lets the S3 handler cut off a client that stalls.
func (w *inert) Unwrap() http.ResponseWriter { return w.ResponseWriter }
