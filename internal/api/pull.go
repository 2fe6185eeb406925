package api

import (
	"context"
	"iter"
	"net/http"
	"net/url"
)

// Pulled counts what a pull has found on the gateway's disk or brought there.
type Pulled struct {
	Objects int64 `json:"objects"`
	Bytes   int64 `json:"bytes"`
}

// Pull brings the objects under a prefix onto the gateway's disk. It yields the count so far, and at last the total.
func (c *Client) Pull(ctx context.Context, bucket, prefix string) iter.Seq2[Pulled, error] {
	return Lines[Pulled](ctx, c, Call{Method: http.MethodPost, Path: "/buckets/" + bucket + "/pull", Query: url.Values{"prefix": {prefix}}})
}
