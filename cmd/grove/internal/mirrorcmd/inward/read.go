package inward

import (
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/grove/grove/cmd/grove/internal/s3client"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
)

// maxSmall is the size up to which a version is read into memory, to share a request.
const maxSmall = 128 << 10

const (
	errChanged     s3client.Lasting = "it changed at the source meanwhile; run the mirror again"
	errCustomerKey s3client.Lasting = "it is encrypted with a customer's key (SSE-C), without which it cannot be read"
	errMirrorState s3client.Lasting = "it is where an outward mirror keeps its place"
)

const (
	lockModeHeader    = "X-Amz-Object-Lock-Mode"
	retainUntilHeader = "X-Amz-Object-Lock-Retain-Until-Date"
	legalHoldHeader   = "X-Amz-Object-Lock-Legal-Hold"
	keyIDHeader       = s3client.EncryptionHeader + "-Aws-Kms-Key-Id"
)

// wantsCustomerKey tells such a refusal by its words, as it has no code of its own.
var wantsCustomerKey = regexp.MustCompile(`(?i)SSE-C|server.side.encryption`)

// A reader makes parts of the source's versions.
type reader struct {
	source           *s3client.Bucket
	versioned, locks bool
}

func (r reader) request(method, key, id string) s3client.Request {
	if !r.versioned {
		id = ""
	}
	return s3client.Request{Method: method, Key: key, Version: id}
}

// read hands a version to use, and does so again after a transient failure.
func (r reader) read(ctx context.Context, key string, v s3client.Version, use func(*part) error) error {
	if v.Marker {
		return use(newPart(key, v, http.Header{}))
	}
	return s3client.Retry(ctx, func() error {
		proof, err := r.proof(ctx, key, v)
		if err != nil {
			return err
		}
		err = r.readWith(ctx, key, v, proof, use)
		if errors.Is(err, errOpaqueETag) {
			if proof["Content-Md5"], err = r.digest(ctx, key, v); err == nil {
				err = r.readWith(ctx, key, v, proof, use)
			}
		}
		return err
	})
}

// errOpaqueETag says that the content of an encrypted version does not give its ETag, as on some servers it need not.
var errOpaqueETag = errors.New("the ETag is no MD5")

// proof returns the headers that let the gateway check the content: the ETag, with the sizes of its parts.
// Where that cannot be done, they have the MD5 of a first reading, with which the second must agree.
func (r reader) proof(ctx context.Context, key string, v s3client.Version) (h http.Header, err error) {
	h = http.Header{}
	etag, known := model.ParseETag(v.ETag)
	if known {
		h.Set("Etag", etag.String())
	}
	if known && etag.Parts > 0 {
		sizes := r.partSizes(ctx, key, v, etag.Parts)
		h.Set(api.PartsHeader, sizes)
		known = sizes != ""
	}
	if !known {
		h["Content-Md5"], err = r.digest(ctx, key, v)
	}
	return h, err
}

// partSizes returns "" if the source does not tell them.
func (r reader) partSizes(ctx context.Context, key string, v s3client.Version, count int) string {
	var sizes []string
	rest := v.Size
	for number := 1; number < count; number++ {
		request := r.request(http.MethodHead, key, v.ID)
		request.Query = url.Values{"partNumber": {strconv.Itoa(number)}}
		reply, err := r.source.Do(ctx, request)
		size, _ := strconv.ParseInt(reply.Header.Get("Content-Length"), 10, 64)
		if rest -= size; err != nil || size <= 0 || rest < 0 || reply.Header.Get("X-Amz-Mp-Parts-Count") != strconv.Itoa(count) {
			return ""
		}
		sizes = append(sizes, strconv.FormatInt(size, 10))
	}
	return strings.Join(append(sizes, strconv.FormatInt(rest, 10)), " ")
}

func (r reader) digest(ctx context.Context, key string, v s3client.Version) ([]string, error) {
	reply, err := r.open(ctx, key, v)
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	sum := md5.New()
	_, err = io.Copy(sum, reply.Body)
	return []string{base64.StdEncoding.EncodeToString(sum.Sum(nil))}, err
}

func (r reader) open(ctx context.Context, key string, v s3client.Version) (*http.Response, error) {
	request := r.request(http.MethodGet, key, v.ID)
	request.Header = http.Header{checksumPrefix + "Mode": {"ENABLED"}}
	reply, err := r.source.Open(ctx, request)
	switch status, code := s3client.Answer(err); {
	case code == "NoSuchKey" || code == "NoSuchVersion" || status == http.StatusMethodNotAllowed:
		return nil, errChanged
	case status == http.StatusBadRequest && wantsCustomerKey.MatchString(err.Error()):
		return nil, errCustomerKey
	case err != nil:
		return nil, err
	case reply.Header.Get(s3client.StateHeader) != "":
		err = errMirrorState
	case strings.Trim(reply.Header.Get("Etag"), `"`) != v.ETag || reply.ContentLength >= 0 && reply.ContentLength != v.Size:
		err = errChanged
	default:
		return reply, nil
	}
	return nil, errors.Join(err, reply.Body.Close())
}

func (r reader) readWith(ctx context.Context, key string, v s3client.Version, proof http.Header, use func(*part) error) error {
	reply, err := r.open(ctx, key, v)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	h, err := r.source.Describe(ctx, key, r.request("", key, v.ID).Version, reply.Header)
	if err != nil {
		return err
	}
	if err := r.addLock(ctx, key, v.ID, h); err != nil {
		return err
	}
	maps.Copy(h, proof)
	h.Del("X-Amz-Meta-" + model.FormerIDName) // These are of an earlier move.
	h.Del("X-Amz-Meta-" + model.FormerPlaceName)
	h.Set("Content-Length", strconv.FormatInt(v.Size, 10))
	encryption := strings.TrimSuffix(reply.Header.Get(s3client.EncryptionHeader), ":dsse")
	if encryption != "" {
		h.Set(s3client.EncryptionHeader, encryption)
		h[keyIDHeader] = reply.Header[keyIDHeader]
	}
	mayBeOpaque := encryption != "" && proof["Content-Md5"] == nil
	p := newPart(key, v, h)
	p.addExtras(reply.Header, strings.Contains(v.ETag, "-"))
	if p.size = v.Size; v.Size > maxSmall || mayBeOpaque && h.Get(api.PartsHeader) != "" {
		p.stream = io.LimitReader(reply.Body, v.Size)
	} else if p.content, err = readSmall(reply.Body, v.Size); err != nil {
		return err
	} else if mayBeOpaque && !strings.EqualFold(fmt.Sprintf("%x", md5.Sum(p.content)), v.ETag) {
		return errOpaqueETag
	}
	if err = use(p); mayBeOpaque && api.CodeOf(err) == "BadDigest" {
		return errOpaqueETag
	}
	return err
}

func readSmall(r io.Reader, size int64) ([]byte, error) {
	content := make([]byte, size)
	_, err := io.ReadFull(r, content)
	return content, err
}

// addLock asks for a version's retention and legal hold, since a GET may leave them out without a word.
func (r reader) addLock(ctx context.Context, key, id string, h http.Header) error {
	if !r.locks {
		return nil
	}
	var lock struct{ Mode, RetainUntilDate, Status string }
	for _, subresource := range []string{"retention", "legal-hold"} {
		request := r.request(http.MethodGet, key, id)
		request.Query = s3client.Sub(subresource)
		err := r.source.Decode(ctx, request, &lock)
		if _, code := s3client.Answer(err); err != nil && code != "NoSuchObjectLockConfiguration" {
			return fmt.Errorf("cannot read its %s: %w", subresource, err)
		}
	}
	if lock.Mode != "" {
		h.Set(lockModeHeader, lock.Mode)
		h.Set(retainUntilHeader, lock.RetainUntilDate)
	}
	h.Set(legalHoldHeader, lock.Status)
	return nil
}

// amendment returns nil if the target's version has the time, tags and lock of the source's.
func (r reader) amendment(ctx context.Context, m match) (*part, error) {
	h, held := http.Header{api.AmendsHeader: {m.held.ID}}, m.held
	if !m.Marker {
		tags, err := r.source.Tags(ctx, held.Key, r.request("", held.Key, m.ID).Version)
		if err == nil {
			err = r.addLock(ctx, held.Key, m.ID, h)
		}
		if err != nil {
			return nil, err
		}
		h.Set(s3client.TaggingHeader, s3client.EncodeTags(tags))
	}
	if held.LegalHold == model.HoldOn && h.Get(legalHoldHeader) == "" { // It was set at the target.
		h.Set(legalHoldHeader, string(model.HoldOn))
	}
	until, _ := time.Parse(time.RFC3339, h.Get(retainUntilHeader)) // The gateway refuses one that is malformed.
	mode := model.LockMode(h.Get(lockModeHeader))
	if m.Modified.Equal(held.Modified) && h.Get(s3client.TaggingHeader) == s3client.EncodeTags(held.Tags) &&
		(h.Get(legalHoldHeader) == string(model.HoldOn)) == (held.LegalHold == model.HoldOn) &&
		(mode == "" || mode == held.LockMode && until.Sub(held.RetainUntil).Abs() < time.Second) {
		return nil, nil
	}
	return newPart(held.Key, m.Version, h), nil
}

// isGone reports whether the source denies having a version that the target has.
func (r reader) isGone(ctx context.Context, h surplus) (bool, error) {
	if h.overwritten {
		return true, nil
	}
	if !r.versioned && h.FormerID != model.NullVersion {
		return false, errors.New("it came from a bucket with versioning, which the source lacks, so it stays")
	}
	reply, err := r.source.Open(ctx, r.request(http.MethodGet, h.Key, h.FormerID))
	switch status, code := s3client.Answer(err); {
	case err == nil:
		return false, reply.Body.Close()
	case code == "NoSuchKey" || code == "NoSuchVersion":
		return true, nil
	case status == http.StatusMethodNotAllowed: // It is a delete marker.
		return false, nil
	}
	return false, err
}
