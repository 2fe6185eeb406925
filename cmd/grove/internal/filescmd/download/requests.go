package download

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net"
	"net/http"
	"net/url"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/cmd/grove/internal/s3client"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

// List yields what is in the folder at an address or, if there is no such folder, that one key. A path that is neither is an error.
func List(ctx context.Context, client *grove.Client, at cli.Address, recursive bool) iter.Seq2[api.File, error] {
	return func(yield func(api.File, error) bool) {
		call, found := api.On(at.Bucket).With("details", true), false
		if !recursive {
			call = call.With("delimiter", "/")
		}
		folder := model.Folder(at.Key)
		for file, err := range api.ListFiles.Lines(ctx, client, call.With("prefix", folder), nil) {
			if found = true; !yield(file, err) {
				return
			}
		}
		if found || at.Key == "" {
			return
		}
		if at.Key != folder {
			for file, err := range api.ListFiles.Lines(ctx, client, call.With("prefix", at.Key), nil) {
				if file.Key == at.Key || err != nil && api.CodeOf(err) != "AccessDenied" { // A key's scope may be the folder alone.
					yield(file, err)
					return
				}
				break // It would have been the first.
			}
		}
		yield(api.File{}, errNothing(at))
	}
}

var errNoKeys = errors.New("there is nothing")

func errNothing(at cli.Address) error {
	return cli.Advise(fmt.Errorf("%w at %s", errNoKeys, at), "`grove ls %s` shows what there is.", human.Quote(cli.Address{Bucket: at.Bucket}.String()))
}

// Read opens the content of a key.
func Read(ctx context.Context, client *grove.Client, at cli.Address, header http.Header) (io.ReadCloser, error) {
	reply, err := request(ctx, client, at.Bucket, s3client.Request{Method: http.MethodGet, Key: at.Key, Header: header})
	if err != nil {
		return nil, err
	}
	return reply.Body, nil
}

// currentLSN returns the LSN that a bucket or view shows, or "" if the gateway does not tell.
func currentLSN(ctx context.Context, client *grove.Client, at cli.Address) string {
	query := url.Values{"list-type": {"2"}, "max-keys": {"1"}, "prefix": {model.Folder(at.Key)}, "encoding-type": {"url"}}
	reply, err := request(ctx, client, at.Bucket, s3client.Request{Method: http.MethodGet, Query: query})
	if err != nil {
		return "" // The listing will say what is wrong.
	}
	defer reply.Body.Close()
	return reply.Header.Get(api.LSNHeader)
}

// Buckets returns the names of those that the client's key reaches.
func Buckets(ctx context.Context, client *grove.Client) ([]string, error) {
	gateway, err := s3client.OnGateway(client, "", "")
	if err != nil {
		return nil, err
	}
	names, err := gateway.Buckets(ctx)
	return names, asAPIError(client, err)
}

func request(ctx context.Context, client *grove.Client, bucket string, r s3client.Request) (*http.Response, error) {
	b, err := s3client.OnGateway(client, bucket, "")
	if err != nil {
		return nil, err
	}
	reply, err := b.Open(ctx, r)
	return reply, asAPIError(client, err)
}

// asAPIError turns the failure of an S3 request into that of a call of Grove's own API, which commands can explain.
func asAPIError(client *grove.Client, err error) error {
	if refusal, ok := errors.AsType[*s3client.Refusal](err); ok && refusal.Message != "" {
		return &api.Error{Code: refusal.Code, Message: refusal.Message, Status: refusal.Status}
	}
	if cause, ok := errors.AsType[*net.OpError](err); ok {
		return &api.UnreachableError{Endpoint: api.ConfigOf(client).Endpoint, Cause: cause}
	}
	return err
}
