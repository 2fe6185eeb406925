package outward

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/grove/grove/cmd/grove/internal/s3client"
)

// stateKey is the object, beside the copy, in which a mirror keeps its place.
const stateKey = ".grove-mirror"

const (
	stateFormat = 1
	// maxRetries bounds the keys that a state names. With more, the next round compares all.
	maxRetries = 1000
)

// A state says how far a copy has got.
type state struct {
	Format int    `json:"grove_mirror"`
	Source string `json:"source"` // the bucket and prefix, without a view's REF
	// The copy has every change up to the Cursor of the bucket's feed, which is at LSN. Without one, nothing is known of it.
	LSN    uint64   `json:"lsn,omitempty"`
	Cursor string   `json:"cursor,omitempty"`
	Retry  []string `json:"retry,omitempty"` // the keys that failed
	// Surplus says that the copy may have objects that the source lacks.
	Surplus bool `json:"surplus,omitempty"`
}

// loadState returns the zero state if there is none. It refuses to take another object's place.
func loadState(ctx context.Context, target *s3client.Bucket, source string) (s state, _ error) {
	reply, err := target.Do(ctx, s3client.Request{Method: http.MethodGet, Key: stateKey})
	switch _, code := s3client.Answer(err); {
	case code == "NoSuchKey":
		return s, nil
	case code == "NoSuchBucket":
		return s, fmt.Errorf("the bucket of %s does not exist; make it on that server first", target)
	case err != nil:
		return s, fmt.Errorf("cannot read %s/%s: %w", target, stateKey, err)
	case json.Unmarshal(reply.Body, &s) != nil || s.Format == 0:
		return s, fmt.Errorf("%s/%s is not a mirror's, and a mirror keeps its place under that name; move it, or give another prefix", target, stateKey)
	case s.Format > stateFormat:
		return s, fmt.Errorf("%s/%s was written by a newer Grove", target, stateKey)
	case s.Source != source:
		return s, fmt.Errorf("%s holds a copy of %s; give another prefix, or remove %s there to copy over it", target, s.Source, stateKey)
	}
	return s, nil
}

func (s state) save(ctx context.Context, target *s3client.Bucket) error {
	body, err := json.Marshal(s)
	if err == nil {
		header := http.Header{"Content-Type": {"application/json"}, s3client.StateHeader: {"true"}}
		_, err = target.Do(ctx, s3client.Request{Method: http.MethodPut, Key: stateKey, Header: header, Body: body})
	}
	if err != nil {
		return fmt.Errorf("cannot write %s/%s: %w", target, stateKey, err)
	}
	return nil
}
