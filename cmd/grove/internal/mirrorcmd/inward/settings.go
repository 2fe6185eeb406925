package inward

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/grove/grove/cmd/grove/internal/mirrorcmd/round"
	"github.com/grove/grove/cmd/grove/internal/s3client"
	"github.com/grove/grove/internal/model"
)

// settings copies a bucket's settings, each as the source's own document. With a prefix on either side it brings
// only versioning and Object Lock, which the versions need.
type settings struct {
	Mirror
	versioning   string
	locks        bool
	targetExists bool
	targetHasOwn bool // objects that no mirror brought
}

func (s *settings) whole() bool { return s.Source.Prefix == "" && s.Target.Prefix == "" }

// readSetting returns nil if the bucket or its server lacks the setting.
func readSetting(ctx context.Context, b *s3client.Bucket, name string) ([]byte, error) {
	reply, err := b.Do(ctx, s3client.Request{Method: http.MethodGet, Query: s3client.Sub(name)})
	var root struct{ XMLName xml.Name }
	switch {
	case s3client.EndsRound(err):
		return nil, err
	case s3client.IsAbsent(err) || s3client.IsUnsupported(err):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("it cannot be read: %w", err)
	case len(bytes.TrimSpace(reply.Body)) == 0, xml.Unmarshal(reply.Body, &root) == nil && root.XMLName.Local == "ListBucketResult":
		return nil, nil // The latter is from a server that does not know the name.
	}
	return reply.Body, nil
}

// readField returns the text of one element of a setting.
func readField(ctx context.Context, b *s3client.Bucket, name, field string) (string, error) {
	document, err := readSetting(ctx, b, name)
	for _, e := range elements(document) {
		if e.XMLName.Local == field {
			return strings.TrimSpace(e.Text), nil
		}
	}
	return "", err
}

type element struct {
	XMLName xml.Name
	Text    string `xml:",innerxml"`
}

// elements returns the children of a document's root.
func elements(document []byte) []element {
	var root struct {
		Children []element `xml:",any"`
	}
	_ = xml.Unmarshal(document, &root) // What is not XML has none.
	return root.Children
}

func (s *settings) put(ctx context.Context, name string, document []byte, h http.Header) error {
	if s.DryRun {
		return nil
	}
	_, err := s.Target.Do(ctx, s3client.Request{Method: http.MethodPut, Query: s3client.Sub(name), Body: document, Header: h})
	return err
}

// putRules puts a setting that can open, lock or expire objects, unless the target has objects of its own to which it would apply.
func (s *settings) putRules(ctx context.Context, name string, document []byte, h http.Header) error {
	if !s.targetHasOwn {
		return s.put(ctx, name, document, h)
	}
	present, err := readSetting(ctx, s.Target, name)
	switch {
	case err != nil:
		return err
	case present == nil, name == "object-lock" && !hasRule(present), name == "acl" && !bytes.Contains(present, []byte("<URI>")):
		return errors.New("the target has objects of its own, to which it would apply too; if it should, set it there yourself")
	}
	s.Note("The target has objects of its own, so its rules of access, retention and lifecycle stay as they are.")
	return nil
}

func hasRule(document []byte) bool {
	return slices.ContainsFunc(elements(document), func(e element) bool { return e.XMLName.Local == "Rule" })
}

// read finds out what is needed to list both sides.
func (s *settings) read(ctx context.Context) (err error) {
	if s.versioning, err = readField(ctx, s.Source, "versioning", "Status"); err != nil {
		return fmt.Errorf("cannot read the versioning of %s: %w", s.Source, err)
	}
	lock, err := readField(ctx, s.Source, "object-lock", "ObjectLockEnabled")
	if err := s.Fail(ctx, round.Problem{Setting: "locks of objects"}, err); err != nil {
		return err
	}
	s.locks = lock == "Enabled"
	_, err = s.Target.Do(ctx, s3client.Request{Method: http.MethodHead})
	if s.targetExists = err == nil; err != nil && !s3client.IsAbsent(err) {
		return fmt.Errorf("cannot look at %s: %w", s.Target, err)
	}
	return nil
}

// prepare makes the bucket, with the settings under which the versions must be stored.
func (s *settings) prepare(ctx context.Context) (err error) {
	if !s.targetExists && s.DryRun {
		return nil
	} else if !s.targetExists {
		_, err = s.Target.Do(ctx, s3client.Request{Method: http.MethodPut})
	}
	if err == nil {
		err = s.allowVersions(ctx)
	}
	if err != nil {
		return fmt.Errorf("cannot prepare %s: %w", s.Target, err)
	}
	return s.bring(ctx, "encryption")
}

func (s *settings) allowVersions(ctx context.Context) error {
	present, err := readField(ctx, s.Target, "versioning", "Status")
	if err == nil && s.versioning != "" && s.versioning != present && (s.whole() && !s.targetHasOwn || present != string(model.Enabled)) {
		err = s.put(ctx, "versioning", []byte("<VersioningConfiguration><Status>"+s.versioning+"</Status></VersioningConfiguration>"), nil)
	}
	if err != nil || !s.locks {
		return err
	}
	if present, err = readField(ctx, s.Target, "object-lock", "ObjectLockEnabled"); err != nil || present != "" {
		return err
	}
	return s.put(ctx, "object-lock", []byte("<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled></ObjectLockConfiguration>"), nil)
}

// finish brings the rest. A lifecycle rule would expire an old version that is current only until its successor
// has come, and a default retention would lock those that had none. So both wait until every key is whole.
func (s *settings) finish(ctx context.Context, unfinished bool) error {
	if !s.whole() {
		return nil
	}
	if err := s.bring(ctx, "tagging", "cors", "ownershipControls", "publicAccessBlock", "acl", "policy"); err != nil {
		return err
	}
	for _, name := range []string{"object-lock", "lifecycle"} {
		document, err := readSetting(ctx, s.Source, name)
		switch {
		case !hasRule(document):
		case unfinished:
			err = errors.New("it waits for a run that brings every version")
		default:
			err = s.putRules(ctx, name, document, nil)
		}
		if err := s.Fail(ctx, round.Problem{Setting: name}, err); err != nil {
			return err
		}
	}
	return s.reportForeign(ctx)
}

func (s *settings) bring(ctx context.Context, names ...string) error {
	for i := 0; i < len(names) && s.whole(); i++ {
		document, err := readSetting(ctx, s.Source, names[i])
		switch {
		case document == nil:
		case names[i] == "acl":
			err = s.putACL(ctx, document)
		case names[i] == "policy":
			arn := regexp.MustCompile(`(arn:[a-z-]+:s3:::)` + regexp.QuoteMeta(s.Source.Name) + `(["/*\\])`)
			err = s.putRules(ctx, "policy", arn.ReplaceAll(document, []byte("${1}"+s.Target.Name+"${2}")), nil)
		case !slices.ContainsFunc(elements(document), isSet):
		case names[i] == "ownershipControls" || names[i] == "publicAccessBlock":
			err = s.putRules(ctx, names[i], document, nil)
		default:
			err = s.put(ctx, names[i], document, nil)
		}
		if err := s.Fail(ctx, round.Problem{Setting: names[i]}, err); err != nil {
			return err
		}
	}
	return nil
}

// putACL brings the grants that a canned ACL stands for. The other server's accounts mean nothing here.
func (s *settings) putACL(ctx context.Context, document []byte) error {
	var list struct {
		Owner  string `xml:"Owner>ID"`
		Grants []struct {
			ID         string `xml:"Grantee>ID"`
			URI        string `xml:"Grantee>URI"`
			Permission string
		} `xml:"AccessControlList>Grant"`
	}
	if err := xml.Unmarshal(document, &list); err != nil {
		return err
	}
	var others []string
	for _, g := range list.Grants {
		if g.URI != "" || g.ID != list.Owner {
			others = append(others, path.Base(g.URI+g.ID)+":"+g.Permission)
		}
	}
	slices.Sort(others)
	grants := strings.Join(others, " ")
	canned := map[string]string{
		"AllUsers:READ": "public-read", "AllUsers:READ AllUsers:WRITE": "public-read-write", "AuthenticatedUsers:READ": "authenticated-read",
	}[grants]
	switch {
	case grants == "":
		return nil
	case canned == "":
		return fmt.Errorf("its grants must be given anew, to the accounts here: %.300s", grants)
	}
	return s.putRules(ctx, "acl", nil, http.Header{"X-Amz-Acl": {canned}})
}

// isSet passes over what a server answers when a feature is off.
func isSet(e element) bool {
	return e.XMLName.Local != "IsTruncated" && !slices.Contains([]string{"", "Suspended", "BucketOwner"}, strings.TrimSpace(e.Text))
}

// reportForeign tells of the source's settings that cannot come along.
func (s *settings) reportForeign(ctx context.Context) error {
	for _, name := range []string{
		"replication", "notification", "website", "logging", "accelerate", "requestPayment", "analytics", "inventory", "metrics", "intelligent-tiering",
	} {
		document, err := readSetting(ctx, s.Source, name)
		if status, _ := s3client.Answer(err); status == http.StatusBadRequest {
			continue // The server does not know the name.
		}
		if slices.ContainsFunc(elements(document), isSet) {
			err = errors.New("it is set at the source, and Grove has no such feature")
			if name == "notification" {
				err = errors.New("it is set at the source, whose destinations are its own; set it anew with `grove webhook add`")
			}
		}
		if err := s.Fail(ctx, round.Problem{Setting: name}, err); err != nil {
			return err
		}
	}
	return nil
}
