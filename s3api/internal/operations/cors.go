package operations

import (
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/cors"
	"github.com/grove/grove/s3api/internal/s3err"
)

// preflight answers OPTIONS. It is no row of the Table: browsers send it without
// credentials, and it shows nothing but whether a CORS rule fits.
func (c *call) preflight() error {
	c.Operation = "Preflight"
	if c.Get("Origin") == "" || c.Get("Access-Control-Request-Method") == "" {
		return s3err.BadRequest.Errorf("a preflight needs the headers Origin and Access-Control-Request-Method")
	}
	if !c.applyCORS() {
		return s3err.AccessForbidden.Errorf("no CORS rule of the bucket allows this origin, method and headers")
	}
	return nil
}

// applyCORS reports whether a rule of the live bucket allows the request.
func (c *call) applyCORS() bool {
	name, _, _ := model.SplitView(c.Bucket)
	bucket, err := c.service.Store.Bucket(c.Context(), name)
	return err == nil && cors.Apply(c.Header(), c.Request, bucket.Settings().CORS)
}
