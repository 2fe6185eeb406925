package gate

import (
	"net/http"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/exchange"
	"github.com/grove/grove/volumes"
)

// TrackSetting gives the reader of a setting its fingerprint, and holds a writer to the one that it names. The request has
// been allowed, and get is the action that reads its setting. A writer needs that too, since the outcome confirms a guess.
func (g *Gate) TrackSetting(x *exchange.Exchange, caller *access.Caller, bucket *volumes.Bucket, get access.Action) error {
	if x.Request.Method == http.MethodGet {
		x.Set(api.SettingHeader, bucket.Settings().Fingerprint(get.String()))
	} else if expected := caller.Header[api.IfSettingHeader]; len(expected) > 0 {
		bucket.ExpectSetting(get.String(), expected[0])
		return g.Decide(caller, bucket, &access.Request{Action: get, Name: x.Bucket})
	}
	return nil
}
