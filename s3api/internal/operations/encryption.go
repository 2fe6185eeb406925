package operations

import (
	"errors"
	"net/http"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/exchange/directives"
	"github.com/grove/grove/s3api/internal/objectio"
	"github.com/grove/grove/s3api/internal/s3err"
	"github.com/grove/grove/volumes"
)

// customerKeys are the SSE-C keys that a request brings.
type customerKeys struct {
	store     *volumes.Store
	header    http.Header
	forTarget bool // the request has some header of the target's key
	private   bool // the connection can keep a key secret
}

func customerKeysOf(c *call) customerKeys {
	return customerKeys{
		store: c.service.Store, header: c.caller.Header,
		forTarget: c.directives&directives.CustomerKey != 0, private: c.Secure || c.Client.IsLoopback(),
	}
}

// given returns the key for one side, or nil.
func (k customerKeys) given(side objectio.KeySide) ([]byte, error) {
	if side == objectio.TargetKey && !k.forTarget {
		return nil, nil
	}
	return objectio.CustomerKey(k.header, side, k.private)
}

// toOpen returns the key that opens something stored, or nil if it needs none.
func (k customerKeys) toOpen(stored model.Encryption, side objectio.KeySide) ([]byte, error) {
	key, err := k.given(side)
	switch {
	case err != nil, key == nil && stored.Mode != model.CustomerKey:
		return nil, err
	case key == nil:
		return nil, s3err.InvalidRequest.Errorf("the object is stored with SSE-C, so the request needs its key")
	case stored.Mode != model.CustomerKey:
		return nil, s3err.InvalidRequest.Errorf("the object is not stored with SSE-C, so the request may not have a customer key")
	}
	if err = k.store.CheckCustomerKey(stored, key); errors.Is(err, fault.Denied) {
		return nil, s3err.InvalidArgument.Errorf("the customer key is not the one that the object is stored with")
	}
	return key, err
}

// toContinue is toOpen for a request that continues an upload. As in S3, one
// that brings no content needs the key only if the upload has checksums.
func (k customerKeys) toContinue(upload *model.Upload, bringsContent bool) ([]byte, error) {
	if err := objectio.CheckRepeatedEncryption(k.header, upload.Encryption); err != nil {
		return nil, err
	}
	if !bringsContent && upload.Checksum.Algorithm == "" && !k.forTarget {
		return nil, nil
	}
	return k.toOpen(upload.Encryption, objectio.TargetKey)
}
