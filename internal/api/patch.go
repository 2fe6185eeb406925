package api

import "net/http"

// The routes by which only changed bytes travel. Their raw bytes are those of package patch.
var (
	ListChunks = Route{"ListChunks", http.MethodGet, "/buckets/{bucket}/chunks"}
	FetchPatch = Route{"FetchPatch", http.MethodPost, "/buckets/{bucket}/patch"}
	StagePatch = Value[NoBody, Staged]{"StagePatch", http.MethodPut, "/buckets/{bucket}/transactions/{id}/patch"}
)
