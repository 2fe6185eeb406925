package conditions

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/documents"
	"github.com/grove/grove/s3api/internal/s3err"
)

// Write returns the condition of a PUT, a copy or a completion, or nil if it has none.
func Write(h http.Header) (model.Precondition, error) {
	if err := unsupported(h, onObject.modifiedSince, onObject.unmodifiedSince); err != nil {
		return nil, err
	}
	match, noneMatch := h[onObject.match], h[onObject.noneMatch]
	if match == nil && noneMatch == nil {
		return nil, nil
	}
	return func(current *model.Object) error {
		exists := current != nil && !current.DeleteMarker
		switch {
		case match != nil && !exists:
			return errNothingToMatch()
		case match != nil && !matches(match, current, false):
			return failed(s3err.PreconditionFailed, onObject.match)
		case exists && matches(noneMatch, current, true):
			return failed(s3err.PreconditionFailed, onObject.noneMatch)
		}
		return nil
	}, nil
}

// Delete returns the condition of a DeleteObject, or nil if it has none.
func Delete(h http.Header) (model.Precondition, error) {
	if err := unsupported(h, onObject.noneMatch, onObject.modifiedSince, onObject.unmodifiedSince); err != nil {
		return nil, err
	}
	r := documents.DeleteCondition{ETags: h[onObject.match]}
	if text, ok := h["X-Amz-If-Match-Size"]; ok {
		size, err := strconv.ParseInt(text[0], 10, 64)
		if err != nil {
			return nil, s3err.InvalidArgument.Errorf("x-amz-if-match-size must be a number, not %q", text[0])
		}
		r.Size = &size
	}
	const name = "X-Amz-If-Match-Last-Modified-Time"
	if h[name] != nil {
		if r.Modified, _ = date(h, name); r.Modified == nil {
			return nil, s3err.InvalidArgument.Errorf("x-amz-if-match-last-modified-time must be an HTTP date, not %q", h[name][0])
		}
	}
	return DeleteIf(r), nil
}

// DeleteIf returns the condition of one deletion, or nil if r asks nothing.
func DeleteIf(r documents.DeleteCondition) model.Precondition {
	if r.ETags == nil && r.Size == nil && r.Modified == nil {
		return nil
	}
	return func(o *model.Object) error {
		switch {
		case o == nil && r.ETags != nil:
			return errNothingToMatch()
		case o == nil:
			return nil
		case r.ETags != nil && (o.DeleteMarker || !matches(r.ETags, o, false)):
			return failed(s3err.PreconditionFailed, onObject.match)
		case r.Size != nil && *r.Size != o.Size():
			return failed(s3err.PreconditionFailed, "X-Amz-If-Match-Size")
		case r.Modified != nil && r.Modified.Unix() != o.Modified.Unix():
			return failed(s3err.PreconditionFailed, "X-Amz-If-Match-Last-Modified-Time")
		}
		return nil
	}
}

// Tags returns the condition of a PutObjectTagging on the tags that it replaces, or nil if it has none.
func Tags(h http.Header) (func([]model.Pair) error, error) {
	const name = "X-Grove-If-Tags"
	if h[name] == nil {
		return nil, nil
	}
	want, err := documents.ParseTagHeader(strings.Join(h[name], "&"))
	if err != nil {
		return nil, s3err.InvalidArgument.Errorf("x-grove-if-tags must be spelled like x-amz-tagging: %v", s3err.From(err).Message)
	}
	return func(tags []model.Pair) error {
		if len(tags) != len(want) || slices.ContainsFunc(want, func(tag model.Pair) bool { return !slices.Contains(tags, tag) }) {
			return failed(s3err.PreconditionFailed, name)
		}
		return nil
	}, nil
}

// Abort judges the condition of an AbortMultipartUpload.
func Abort(h http.Header, upload *model.Upload) error {
	const name = "X-Amz-If-Match-Initiated-Time"
	initiated, err := date(h, name)
	if err == nil && h[name] != nil && (initiated == nil || initiated.Unix() != upload.Initiated.Unix()) {
		return failed(s3err.PreconditionFailed, name)
	}
	return err
}

func unsupported(h http.Header, names ...string) error {
	for _, name := range names {
		if _, ok := h[name]; ok {
			return s3err.NotImplemented.Errorf("this operation cannot judge the condition %s", name).With("Header", name)
		}
	}
	return nil
}

func errNothingToMatch() error {
	return s3err.NoSuchKey.Errorf("the key that If-Match names does not exist")
}

// Reveal reports whether the conditions of a change ask more of its target than whether it exists.
func Reveal(h http.Header) bool {
	return EntryReveals(documents.DeleteCondition{ETags: slices.Concat(h[onObject.match], h[onObject.noneMatch])}) ||
		h["X-Amz-If-Match-Size"] != nil || h["X-Amz-If-Match-Last-Modified-Time"] != nil || h[onObject.modifiedSince] != nil || h[onObject.unmodifiedSince] != nil
}

// EntryReveals is Reveal for one entry of a DeleteObjects.
func EntryReveals(r documents.DeleteCondition) bool {
	return r.Size != nil || r.Modified != nil || slices.ContainsFunc(r.ETags, func(tag string) bool { return strings.Trim(tag, `" `) != "*" })
}
