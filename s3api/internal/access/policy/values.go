package policy

import (
	"cmp"
	"crypto/tls"
	"math"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/documents"
	"github.com/grove/grove/s3api/internal/exchange/dates"
)

// The values of the condition keys that take some working out. "" is absent.

func (f *Facts) ifSigned(signed, anonymous string) string {
	if f.Account == "" {
		return anonymous
	}
	return signed
}

func (f *Facts) accountOrAnonymous() string { return f.ifSigned(f.Account, "anonymous") }

func (f *Facts) address() string {
	if !f.Address.IsValid() {
		return ""
	}
	return f.Address.Unmap().WithZone("").String()
}

func (f *Facts) tlsVersion() string {
	if !f.Secure {
		return ""
	}
	return strings.TrimPrefix(tls.VersionName(f.TLSVersion), "TLS ")
}

func (f *Facts) signatureAge() string {
	if f.Signed.IsZero() {
		return ""
	}
	return strconv.FormatInt(f.Now.Sub(f.Signed).Milliseconds(), 10)
}

// ifNoneMatch is absent unless the header is *. Policies ask for this key to forbid overwriting, and
// S3 takes no other value on a write. Grove also takes an ETag, which any writer could make up.
func (f *Facts) ifNoneMatch() string {
	if value := f.Header.Get("If-None-Match"); strings.Trim(value, `" `) == "*" {
		return value
	}
	return ""
}

// copySource is decoded, so that no other spelling of a source slips past a condition.
func (f *Facts) copySource() string {
	source := f.Header.Get("X-Amz-Copy-Source")
	source, _, _ = strings.Cut(source, "?")
	if decoded, err := url.PathUnescape(source); err == nil {
		source = decoded
	}
	return strings.TrimPrefix(source, "/")
}

func (f *Facts) newTags() []model.Pair {
	if f.NewTags != nil {
		return f.NewTags
	}
	// Read as the handler will, which refuses the request if that fails.
	tags, _ := documents.ParseTagHeader(f.Header.Get("X-Amz-Tagging"))
	return tags
}

func (f *Facts) newTagNames() (names []string) {
	for _, tag := range f.newTags() {
		names = append(names, tag.Name)
	}
	return names
}

func tagValues(tags []model.Pair, name string) (values []string) {
	for _, tag := range tags {
		if tag.Name == name {
			values = append(values, tag.Value)
		}
	}
	return values
}

func (f *Facts) legalHold() string {
	return cmp.Or(string(f.LegalHold), f.Header.Get("X-Amz-Object-Lock-Legal-Hold"))
}

func (f *Facts) retention() model.Retention {
	if f.Retention.Mode != "" {
		return f.Retention
	}
	// Read as the handler will, so that no spelling slips past a condition.
	until, _ := dates.Parse(f.Header.Get("X-Amz-Object-Lock-Retain-Until-Date"))
	return model.Retention{Mode: model.LockMode(f.Header.Get("X-Amz-Object-Lock-Mode")), Until: until}
}

func (f *Facts) retainUntil() string {
	if until := f.retention().Until; !until.IsZero() {
		return until.UTC().Format(time.RFC3339)
	}
	return ""
}

func (f *Facts) retentionDays() string {
	if until := f.retention().Until; !until.IsZero() {
		return strconv.Itoa(int(math.Ceil(until.Sub(f.Now).Hours() / 24)))
	}
	return ""
}
