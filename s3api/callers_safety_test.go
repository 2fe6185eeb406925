package s3api_test

import (
	"net/http"

	"github.com/grove/grove/s3api/internal/keys"
)

// The store of these tests is in memory, so a caller who may is told that it has no checkpoints.
var safetyRows = []routeRow{
	{route: "Verify", line: "POST /_grove/v1/verify", body: "{}", allOf: keys.Admin, reach: reachesStore},
	{route: "TakeCheckpoint", line: "POST /_grove/v1/checkpoints", allOf: keys.Admin, reach: reachesStore, status: http.StatusNotFound},
	{route: "ListCheckpoints", line: "GET /_grove/v1/checkpoints", allOf: keys.Admin, reach: reachesStore, status: http.StatusNotFound},
	{route: "RemoveCheckpoint", line: "DELETE /_grove/v1/checkpoints?name=latest", allOf: keys.Admin, reach: reachesStore, status: http.StatusNotFound},
}
