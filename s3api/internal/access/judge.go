package access

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/s3api/internal/access/acl"
	"github.com/grove/grove/s3api/internal/s3err"
)

// A Judge allows a change or a read only if its caller could have made it by a
// plain S3 call, or for Grove's own effects by the action that is named for it.
// Like S3, it goes by the time at which the request arrived, however long its body takes.
type Judge struct {
	decider *Decider
	caller  *Caller
	asked   *Request
	arrived time.Time
}

// NewJudge returns the judge of a request that arrives now. asked may be filled in later. If it is the
// write of an object, a policy's conditions on that key see the caller's own headers.
func (d *Decider) NewJudge(c *Caller, asked *Request) Judge { return Judge{d, c, asked, d.now()} }

// Trusts is true of an unbounded key of the bucket's account, unless the bucket restricts its owner.
func (j *Judge) Trusts(bucket *model.Settings) bool {
	key := j.caller.Key
	return key != nil && key.Account == bucket.Owner && key.Rights.Has(list|read|write|remove|history|share|admin) &&
		key.Reaches(bucket.Name, "") && bucket.Policy == "" && bucket.PublicAccessBlock == nil
}

// Allow implements model.Judge.
func (j *Judge) Allow(bucket *model.Settings, effect model.Effect) error {
	h := bucketJudge{j, bucket}
	switch e := effect.(type) {
	case model.PutsVersion:
		if e.Completes {
			return h.namingKey(e.Key, h.allowAny(Request{Action: CompleteMultipartUpload, Key: e.Key}))
		}
		return h.namingKey(e.Key, h.starts(PutObject, e.Key, &e.Attributes))
	case model.DeletesKey:
		return h.namingKey(e.Key, h.deletes(e.Key))
	case model.RemovesVersion:
		return h.namingKey(e.Key, cmp.Or(h.allowAny(Request{Action: DeleteObject, Key: e.Key, Version: e.Version()}), h.overrides(e.Overrides, e.Object)))
	case model.UpdatesVersion:
		return h.namingKey(e.New.Key, cmp.Or(h.updates(e.Old, e.New), h.overrides(e.Overrides, e.Old)))
	case model.DatesVersion:
		return h.namingKey(e.Key, h.allowAny(Request{Action: Mirror, Key: e.Key}))
	case model.BeginsUpload:
		return h.namingKey(e.Key, h.starts(CreateMultipartUpload, e.Key, &e.Attributes))
	case model.AbortsUpload:
		return h.namingKey(e.Key, h.allowAny(Request{Action: AbortMultipartUpload, Key: e.Key, Upload: e.Upload}))
	case model.BindsName:
		return h.binds(e)
	case model.UnbindsName:
		return h.allowAny(Request{Action: unbinding[e.Kind]})
	case model.MovesAlias:
		return h.moves(e)
	case model.GuardsAlias:
		return h.allowAny(Request{Action: GuardAlias})
	case model.PromotesRelease:
		if err := h.allowAny(Request{Action: PublishRelease, Key: e.Prefix}); err != nil || e.To != release.Certified {
			return err
		}
		return h.allowAny(Request{Action: CertifyRelease})
	case model.ChangesSetting:
		return h.allowAny(Request{Action: settingActions[e.Name]})
	case model.ForgetsPoints:
		return h.allowAny(Request{Action: PruneBucket})
	case model.PurgesKey:
		return h.allowAny(Request{Action: Purge, Key: e.Key})
	case model.DeletesBucket:
		return h.allowAny(Request{Action: DeleteBucket})
	case model.UndeletesBucket:
		return cmp.Or(h.ofDeleted(UndeleteBucket), j.decider.decideAt(j.arrived, j.caller, Request{Action: CreateBucket, Name: e.As}))
	case model.ForgetsBucket:
		return h.ofDeleted(PurgeDeleted)
	case model.ReadsVersion:
		return h.reads(e)
	case model.ReadsRelease:
		return h.readsRelease(e)
	case model.ReadsEvents:
		return h.readsEvents(e)
	case model.ReadsAnchor:
		return cmp.Or(h.allowAny(Request{Action: ListAnchors}), h.allowAny(Request{Action: ReadHistory, Key: e.Key}))
	}
	return errDenied()
}

var unbinding = map[model.NameKind]Action{model.AnchorName: DeleteAnchor, model.ReleaseName: DeleteRelease, model.AliasName: SetAlias}

// settingActions has the settings that can change. No one may change any other.
var settingActions = func() map[string]Action {
	actions := map[string]Action{}
	for row, name := range model.SettingActions() {
		actions[row] = Action(slices.IndexFunc(rules[:], func(r rule) bool { return r.name == name }))
	}
	return actions
}()

// A bucketJudge is a Judge with the bucket whose effects it judges.
type bucketJudge struct {
	*Judge
	bucket *model.Settings
}

// allowAny succeeds if one of the requests would be allowed, and else returns the first one's refusal.
func (h bucketJudge) allowAny(requests ...Request) error { return h.allowAnyBy(h.caller, requests...) }

func (h bucketJudge) allowAnyBy(caller *Caller, requests ...Request) (refusal error) {
	for _, r := range requests {
		r.Name, r.Bucket = h.bucket.Name, h.bucket
		err := h.decider.decideAt(h.arrived, caller, r)
		if err == nil {
			return nil
		}
		refusal = cmp.Or(refusal, err)
	}
	return refusal
}

// ofDeleted judges an action on a deleted bucket, for which an operator counts as its owner.
func (h bucketJudge) ofDeleted(action Action) error {
	if key := h.caller.Key; key != nil && key.IsOperator() {
		h.bucket = &model.Settings{Name: h.bucket.Name, Owner: key.Account}
	}
	return h.allowAny(Request{Action: action})
}

// namingKey adds the key to a refusal, if the request did not name it and the caller may list it.
func (h bucketJudge) namingKey(key string, err error) error {
	refusal, ok := errors.AsType[*s3err.Error](err)
	if !ok || key == h.asked.Key || h.allowAny(Request{Action: ListObjects, Key: key}) != nil {
		return err
	}
	return refusal.Code.Errorf("the whole request is refused because of the key %q: %s", key, refusal.Message)
}

// starts judges a new object or upload by what will be stored of it.
func (h bucketJudge) starts(action Action, key string, a *model.Attributes) error {
	r := Request{Action: action, Key: key, Tags: append([]model.Pair{}, a.Tags...), Retention: a.Retention, LegalHold: a.LegalHold, Shares: h.shares(a)}
	if err := h.checkBlock(a); err != nil {
		return err
	}
	if h.asked.Action == action && h.asked.Key == key && h.caller.Header["X-Amz-Rename-Source"] == nil || h.bucket.Policy == "" {
		return h.allowAny(r)
	}
	// A plain call could leave out what the bucket gives by default, or spell it out.
	var refusal error
	for _, spelled := range []bool{false, true} {
		caller := *h.caller
		caller.Header = h.headersOf(a, spelled)
		err := h.allowAnyBy(&caller, r)
		if err == nil {
			return nil
		}
		refusal = cmp.Or(refusal, err)
	}
	return refusal
}

func (h bucketJudge) shares(a *model.Attributes) bool {
	return slices.ContainsFunc(a.Grants, func(g model.Grant) bool { return g.Account != a.Owner && g.Account != h.bucket.Owner })
}

func (h bucketJudge) checkBlock(a *model.Attributes) error {
	if block := h.bucket.PublicAccessBlock; block != nil && block.BlockPublicACLs && (acl.List{Grants: a.Grants}).IsPublic() {
		return errDeniedBecause("the bucket's BlockPublicAcls setting refuses a public ACL")
	}
	return nil
}

// headersOf returns the caller's headers, with those by which a plain call would give an object these attributes.
func (h bucketJudge) headersOf(a *model.Attributes, spelled bool) http.Header {
	header := http.Header{}
	for _, name := range []string{"Referer", "User-Agent", "X-Amz-Content-Sha256"} {
		header[name] = h.caller.Header[name]
	}
	set := func(name, value string) {
		if value != "" {
			header.Set(name, value)
		}
	}
	set("X-Amz-Website-Redirect-Location", a.RedirectLocation)
	if set("X-Amz-Storage-Class", a.StorageClass); spelled {
		set("X-Amz-Storage-Class", cmp.Or(a.StorageClass, "STANDARD"))
	}
	if byDefault := h.bucket.Encryption; a.Encryption.Mode == model.CustomerKey {
		set("X-Amz-Server-Side-Encryption-Customer-Algorithm", "AES256")
	} else if spelled || a.Encryption.Mode != byDefault.Mode || a.Encryption.KeyID != byDefault.KeyID {
		set("X-Amz-Server-Side-Encryption", string(a.Encryption.Mode))
		set("X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id", a.Encryption.KeyID)
	}
	if spelled || a.Grants != nil {
		acl.SetHeaders(header, acl.List{Owner: cmp.Or(a.Owner, h.bucket.Owner), Grants: a.Grants}, h.bucket.Owner)
	}
	return header
}

func (h bucketJudge) deletes(key string) error {
	r := Request{Action: DeleteObject, Key: key}
	if h.bucket.Versioning != "" {
		return h.allowAny(r)
	}
	return h.allowAny(r, Request{Action: DeleteObject, Key: key, Version: model.Version{Null: true}})
}

func (h bucketJudge) overrides(overrides bool, o *model.Object) error {
	if !overrides {
		return nil
	}
	return h.allowAny(Request{Action: BypassGovernance, Key: o.Key, Version: o.Version()}, Request{Action: BypassGovernance, Key: o.Key})
}

func (h bucketJudge) updates(old, o *model.Object) error {
	// A call may name the current version by its id, or not.
	changes := func(caller *Caller, r Request, actions ...Action) error {
		var ways []Request
		for _, action := range actions {
			if r.Action, r.Key, r.Object, r.Version = action, o.Key, old, (model.Version{}); old.Latest {
				ways = append(ways, r)
			}
			r.Version = old.Version()
			ways = append(ways, r)
		}
		return h.allowAnyBy(caller, ways...)
	}
	var tags, grants, retention, hold error
	if !slices.Equal(old.Tags, o.Tags) && len(o.Tags) == 0 {
		tags = changes(h.caller, Request{Tags: []model.Pair{}}, DeleteObjectTagging, PutObjectTagging)
	} else if !slices.Equal(old.Tags, o.Tags) {
		tags = changes(h.caller, Request{Tags: o.Tags}, PutObjectTagging)
	}
	if !slices.Equal(old.Grants, o.Grants) {
		caller := *h.caller
		if h.asked.Action != PutObjectACL {
			caller.Header = h.headersOf(&o.Attributes, true)
		}
		grants = cmp.Or(h.checkBlock(&o.Attributes), changes(&caller, Request{}, PutObjectACL))
	}
	if old.Retention != o.Retention {
		retention = changes(h.caller, Request{Retention: o.Retention}, PutObjectRetention)
	}
	if old.LegalHold != o.LegalHold {
		hold = changes(h.caller, Request{LegalHold: o.LegalHold}, PutObjectLegalHold)
	}
	return cmp.Or(tags, grants, retention, hold)
}

// moves judges either end of an alias's move. A key with a prefix moves only the aliases that are granted
// to it, among the releases in its scope, and none that others can read.
func (h bucketJudge) moves(e model.MovesAlias) error {
	key := h.caller.Key
	if err := h.allowAny(Request{Action: SetAlias}); err != nil || key.Prefix == "" {
		return err
	}
	p, unreadable := h.decider.policyOf(h.bucket)
	switch view := model.View(h.bucket.Name, e.Name); {
	case !key.HasAlias(e.Name):
		return errDeniedBecause("this key is limited to %q, and the alias %s is not granted to it; make one with --alias %[2]s", key.Scope(), e.Name)
	case !key.Reaches(h.bucket.Name, e.Prefix):
		return errDeniedBecause("the alias %s leads, or would lead, to a release from outside this key's scope, %q", e.Name, key.Scope())
	case p.Opens(view+"/", h.bucket.Owner):
		return errDeniedBecause("the bucket's policy lets others read %s, so only a key for the whole bucket may change that alias", view)
	}
	return unreadable
}

// binds judges the setting of a name. If the policy lets others read that name's view, setting it
// publishes the files, so the caller must be able to read, write and share them.
func (h bucketJudge) binds(e model.BindsName) error {
	var err error
	switch e.Kind {
	case model.AnchorName:
		return h.allowAny(Request{Action: SetAnchor}) // No policy can open an anchor to others, so setting one publishes nothing.
	case model.AliasName:
		err = h.moves(model.MovesAlias{Name: e.Name, Prefix: e.Prefix})
	case model.ReleaseName:
		err = h.allowAny(Request{Action: CreateRelease, Key: e.Prefix}, Request{Action: UnpackBundle, Key: e.Prefix})
	}
	p, unreadable := h.decider.policyOf(h.bucket)
	view := h.bucket.Name + model.ViewSeparator + e.Name
	if err != nil || unreadable != nil || !p.Opens(view+"/", h.bucket.Owner) {
		return cmp.Or(err, unreadable)
	}
	if lacking := (read | write | share) &^ h.caller.Key.Rights; lacking != 0 {
		return errDeniedBecause("the bucket's policy lets others read %s, so binding that name needs rights that this key lacks: %s", view, lacking)
	}
	for file, err := range e.Files {
		if err == nil {
			written := Request{Action: PutObject, Name: view, Bucket: h.bucket, Release: true, Origin: e.Prefix, Key: file.Key}
			err = cmp.Or(h.reads(file), h.namingKey(e.Prefix+file.Key, h.decider.decideAt(h.arrived, h.caller, written)))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
