package inward

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/grove/grove/cmd/grove/internal/mirrorcmd/round"
	"github.com/grove/grove/cmd/grove/internal/s3client"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
)

// A part is one version in a request to the gateway.
type part struct {
	key    string
	header http.Header
	size   int64
	// The content is in one of these.
	content []byte
	stream  io.Reader

	lost   []round.Tally // what the version comes without
	settle settler       // in a batch
}

// A settler takes the id that the gateway gave a version, or its refusal. It fails only if the round cannot go on.
type settler func(ctx context.Context, id string, err error) error

func newPart(key string, v s3client.Version, h http.Header) *part {
	h.Set(api.FormerIDHeader, v.ID)
	h.Set(api.ModifiedHeader, v.Modified.Format(time.RFC3339Nano))
	if v.Marker {
		h.Set(api.MarkerHeader, "true")
	}
	return &part{key: key, header: h}
}

// A batch gathers parts that are in memory, from many goroutines.
type batch struct {
	mu    sync.Mutex
	parts []*part
}

func (b *batch) add(p *part, settle settler) {
	b.mu.Lock()
	defer b.mu.Unlock()
	p.settle, b.parts = settle, append(b.parts, p)
}

// A sender commits parts at the gateway.
type sender struct {
	Mirror
	lacking sync.Map // the modes of encryption that the gateway has refused
}

// sendBatch commits the parts together. If they are refused, each is tried alone, so that one does not hold up the others.
func (s *sender) sendBatch(ctx context.Context, b *batch) error {
	if len(b.parts) == 0 {
		return nil
	}
	slices.SortFunc(b.parts, func(a, b *part) int { return strings.Compare(a.key, b.key) })
	var ids []string
	err := s3client.Retry(ctx, func() (err error) {
		ids, err = s.send(ctx, b.parts)
		return err
	})
	if status, _ := s3client.Answer(err); err != nil && (status == 0 || status >= http.StatusInternalServerError || s3client.EndsRound(err)) {
		return err
	} else if err != nil {
		return round.Each(ctx, b.parts, parallelReads, func(ctx context.Context, p *part) error {
			id, err := s.sendAlone(ctx, p)
			return p.settle(ctx, id, err)
		})
	}
	for i, p := range b.parts {
		if err := p.settle(ctx, ids[i], nil); err != nil {
			return err
		}
	}
	return nil
}

func (s *sender) sendAlone(ctx context.Context, p *part) (id string, _ error) {
	ids, err := s.send(ctx, []*part{p})
	if err != nil {
		return "", err
	}
	return ids[0], nil
}

func (s *sender) send(ctx context.Context, parts []*part) ([]string, error) {
	boundary := rand.Text()
	suspect := "" // the encryption to blame for a NotImplemented; a store that offers named keys offers AES256 too
	call := api.On(s.Target.Name).With("prefix", s.Target.Prefix).WithMessage(s.Message)
	call.Header = http.Header{"Content-Type": {"multipart/mixed; boundary=" + boundary}}
	var pieces []io.Reader
	text := new(bytes.Buffer)
	for _, p := range parts {
		fmt.Fprintf(text, "--%s\r\n%s: %s\r\n", boundary, api.KeyHeader, url.QueryEscape(s.Target.Prefix+p.key))
		p.header.Set(api.FormerPlaceHeader, s.Source.Mark(p.key))
		mode := p.header.Get(s3client.EncryptionHeader)
		_, unencrypted := s.lacking.Load(mode)
		if !unencrypted && (suspect == "" || mode == string(model.NamedKey)) {
			suspect = mode
		}
		_ = p.header.WriteSubset(text, map[string]bool{s3client.EncryptionHeader: unencrypted, keyIDHeader: unencrypted}) // A buffer cannot fail.
		text.WriteString("\r\n")
		if text.Write(p.content); p.stream != nil {
			pieces, call.Size, text = append(pieces, text, p.stream), call.Size+int64(text.Len())+p.size, new(bytes.Buffer)
		}
		text.WriteString("\r\n")
	}
	fmt.Fprintf(text, "--%s--\r\n", boundary)
	call.Size += int64(text.Len())
	call.Body = io.MultiReader(append(pieces, text)...)
	reply, err := api.MirrorVersions.Do(ctx, s.API, call, nil)
	switch {
	case api.CodeOf(err) == "NotImplemented" && suspect != "":
		if _, told := s.lacking.Swap(suspect, true); !told {
			s.Report(round.Problem{Setting: "encryption of objects", Problem: "versions that the source encrypts by " + suspect + " are stored without: " + err.Error()})
		}
		return nil, fmt.Errorf("the gateway cannot encrypt: %s", err.Error()) // No longer a refusal, so it is tried again.
	case err == nil && len(reply.IDs) != len(parts):
		return nil, fmt.Errorf("the gateway confirmed %d of %d versions", len(reply.IDs), len(parts))
	}
	return reply.IDs, err
}
