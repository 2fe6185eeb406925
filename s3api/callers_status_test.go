package s3api_test

import "github.com/grove/grove/s3api/internal/keys"

var statusRows = []routeRow{
	{route: "Status", line: "GET /_grove/v1/status", reach: reachesNothing},
	{route: "Sync", line: "POST /_grove/v1/sync", oneOf: keys.Write | keys.Admin, reach: reachesNothing},
	{route: "Pull", line: "POST /_grove/v1/buckets/{bucket}/pull?prefix=in%2F", allOf: keys.List | keys.Read},
}
