package s3api_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/s3test"
	"github.com/grove/grove/s3api/internal/s3test/signtest"
)

// policyText spells out a policy whose statements lack their braces, with ' for " and ~ for the start of a resource.
func policyText(statements ...string) string {
	text := `{'Version':'2012-10-17','Statement':[{` + strings.Join(statements, "},{") + `}]}`
	return strings.NewReplacer("'", `"`, "~", "arn:aws:s3:::").Replace(text)
}

const (
	allowsAll   = `'Effect':'Allow','Principal':'*',`
	deniesAll   = `'Effect':'Deny','Principal':'*',`
	allowsGuest = `'Effect':'Allow','Principal':{'AWS':'arn:aws:iam::guest:root'},`
	deniesGuest = `'Effect':'Deny','Principal':{'AWS':'guest'},`
	deniesOwner = `'Effect':'Deny','Principal':{'AWS':'root'},`
	ofObjects   = `,'Resource':'~bkt/*'`
	ofAll       = `,'Resource':['~bkt','~bkt/*']`
)

// pointlessStatements has, for each statement that could never apply, what its refusal says.
var pointlessStatements = map[string]string{
	allowsAll + `'Action':'s3:GetObjcet'` + ofObjects:                         "s3:GetObjcet",
	deniesAll + `'NotAction':'s3:GetObjcet'` + ofObjects:                      "s3:GetObjcet",
	allowsAll + `'Action':['s3:GetObject','grove:Fork']` + ofAll:              "can only be denied",
	deniesGuest + `'Action':'grove:Fork'` + ofAll:                             "does not bind",
	deniesOwner + `'Action':['s3:DeleteBucket','s3:PutBucketPolicy']` + ofAll: "binds no one else",
	allowsGuest + `'Action':'s3:*BucketPolicy'` + ofAll:                       "no say",
	deniesAll + `'Action':['s3:RestoreObject','s3:Replicate*']` + ofAll:       "s3:RestoreObject",
	deniesAll + `'Action':'s3:CreateBucket'` + ofAll:                          "s3:CreateBucket",
	allowsGuest + `'Action':'s3:ListAllMyBuckets','Resource':'*'`:             "s3:ListAllMyBuckets",
	deniesAll + `'Action':'grove:Repack'` + ofAll:                             "grove:Repack",

	deniesAll + `'NotAction':'*'` + ofAll:                                            "NotAction leaves no action",
	allowsAll + `'NotAction':'s3:*'` + ofAll:                                         "NotAction leaves no action",
	allowsAll + `'NotAction':['s3:*Object*','s3:*Upload*','s3:Bypass*']` + ofObjects: "what NotAction leaves",
	deniesAll + `'Action':'s3:*','NotResource':'*'`:                                  "NotResource",
	deniesAll + `'Action':'s3:GetObject','NotResource':'~bkt/*'`:                     "NotResource",
	`'Effect':'Deny','NotPrincipal':{'AWS':['guest','*']},'Action':'*'` + ofAll:      "NotPrincipal",

	allowsAll + `'Action':'s3:GetObject','Resource':'~other/*'`:                          "outside the bucket",
	allowsAll + `'Action':'s3:GetObject','Resource':'~bkt/'`:                             "neither the bucket nor an object",
	allowsAll + `'Action':'s3:GetObject','Resource':'~bkt--at-42/*'`:                     "view of the past",
	allowsAll + `'Action':'s3:GetObject','Resource':'~bkt--at-20261220t040000z/*'`:       "view of the past",
	deniesGuest + `'Action':'s3:GetObject','Resource':'~bkt--at-2026-12-20T04:00:00Z/*'`: "view of the past",
	deniesAll + `'Action':'s3:GetObject','Resource':'~bkt--at-Stable/*'`:                 "can be no view",
	allowsGuest + `'Action':'s3:PutObject','Resource':'~bkt--at-stable/*'`:               "none of the resources",
	deniesAll + `'Action':'s3:DeleteObject','Resource':'~bkt--at-stable/*'`:              "none of the resources",

	allowsAll + `'Action':['s3:ListBucket','s3:GetObject']` + ofAll + `,'Condition':{'StringLike':{'s3:prefix':'a/*'}}`:                "s3:GetObject",
	allowsAll + `'Action':'s3:*'` + ofObjects + `,'Condition':{'StringLike':{'s3:prefix':'a/*'}}`:                                      "s3:prefix",
	deniesAll + `'Action':['s3:GetObject','s3:DeleteObject']` + ofAll + `,'Condition':{'StringEquals':{'s3:ExistingObjectTag/a':'b'}}`: "s3:DeleteObject",
	allowsAll + `'Action':'s3:PutObject'` + ofAll + `,'Condition':{'Null':{'s3:ExistingObjectTag/a':true}}`:                            "s3:ExistingObjectTag/a",
	deniesAll + `'Action':'s3:GetObject'` + ofAll + `,'Condition':{'StringEquals':{'s3:VersionId':'null'}}`:                            "s3:VersionId",
	deniesAll + `'Action':'s3:GetObject'` + ofAll + `,'Condition':{'StringEquals':{'s3:x-amz-acl':'private'}}`:                         "s3:x-amz-acl",
	deniesAll + `'Action':'s3:*'` + ofAll + `,'Condition':{'ArnEquals':{'aws:PrincipalArn':'arn:aws:iam::root:role/ci'}}`:              "as its account",
	deniesAll + `'Action':'s3:*'` + ofAll + `,'Condition':{'StringEquals':{'aws:SourceIp':'192.0.2.0/24'}}`:                            "IpAddress",
	deniesAll + `'Action':'s3:*'` + ofAll + `,'Condition':{'NumericGreaterThan':{'aws:CurrentTime':1800000000}}`:                       "Date",
}

func TestAPointlessStatementIsRefusedByItsPart(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	s.AddAccount("guest")
	for statement, part := range pointlessStatements {
		reply := s.Root.Do("PUT /bkt?policy", policyText(allowsAll+`'Action':'s3:GetObject'`+ofObjects, statement))
		if reply.Code() != "MalformedPolicy" || !strings.Contains(reply.Text("Message"), part) {
			t.Errorf("%s: got %d %s; want a refusal that says %q", statement, reply.Status, reply.Text("Message"), part)
		}
	}
}

func TestAStoredPolicyIsNotVetted(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	s.Root.Do("PUT /bkt/secret", "").OK()
	s.Root.Do("PUT /bkt/open", "").OK()
	bucket, err := s.Store.Bucket(t.Context(), "bkt")
	if err != nil {
		t.Fatal(err)
	}
	statements := []string{deniesAll + `'Action':'s3:GetObject','Resource':'~bkt/secret'`}
	for statement := range pointlessStatements {
		if !strings.Contains(statement, "'NotAction':'s3:GetObjcet'") { // That one denies too much.
			statements = append(statements, statement)
		}
	}
	err = bucket.Configure(t.Context(), model.Author{Judge: model.Upkeep}, func(settings *model.Settings) error {
		settings.Policy = policyText(statements...)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	s.Root.Do("GET /bkt/open", "").OK()
	denied(s.Root.Do("GET /bkt/secret", "")).Says("explicit Deny")
}

func TestCommonPoliciesAreAccepted(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	s.AddAccount("guest")
	const encryption = "s3:x-amz-server-side-encryption"
	for name, statements := range map[string][]string{
		"TLS only":     {deniesAll + `'Action':'s3:*'` + ofAll + `,'Condition':{'Bool':{'aws:SecureTransport':'false'}}`},
		"but services": {deniesAll + `'Action':'s3:*'` + ofAll + `,'Condition':{'Bool':{'aws:SecureTransport':'false','aws:PrincipalIsAWSService':'false'}}`},
		"public read":  {allowsAll + `'Action':['s3:GetObject','s3:GetObjectVersion','s3:GetObjectTorrent']` + ofObjects},
		"encrypted uploads": {
			deniesAll + `'Action':'s3:PutObject'` + ofObjects + `,'Condition':{'StringNotEquals':{'` + encryption + `':'AES256'}}`,
			deniesAll + `'Action':'s3:PutObject'` + ofObjects + `,'Condition':{'Null':{'` + encryption + `':'true'}}`,
		},
		"cross-account write": {
			allowsGuest + `'Action':['s3:PutObject','s3:PutObjectAcl']` + ofObjects + `,'Condition':{'StringEquals':{'s3:x-amz-acl':'bucket-owner-full-control'}}`,
			allowsGuest + `'Action':['s3:ListBucket','s3:GetBucketLocation','s3:GetBucketPolicy','s3:AbortMultipartUpload']` + ofAll,
		},
		"home folders": {
			allowsGuest + `'Action':'s3:ListBucket','Resource':'~bkt','Condition':{'StringEquals':{'s3:prefix':['','home/'],'s3:delimiter':'/'}}`,
			allowsGuest + `'Action':'s3:ListBucket','Resource':'~bkt','Condition':{'StringLike':{'s3:prefix':'home/${aws:username}/*'}}`,
			allowsGuest + `'Action':'s3:*','Resource':'~bkt/home/${aws:username}/*'`,
		},
		"one network":      {deniesAll + `'Action':'s3:*'` + ofAll + `,'Condition':{'NotIpAddress':{'aws:SourceIp':'192.0.2.0/24'}}`},
		"named accounts":   {`'Effect':'Deny','NotPrincipal':{'AWS':['root','guest']},'Action':'s3:*'` + ofAll},
		"read only":        {deniesGuest + `'NotAction':['s3:Get*','s3:List*']` + ofAll},
		"one folder":       {deniesGuest + `'Action':'s3:*','NotResource':['~bkt','~bkt/shared/*']`},
		"public by tag":    {allowsAll + `'Action':['s3:GetObject','s3:GetObjectVersion']` + ofObjects + `,'Condition':{'StringEquals':{'s3:ExistingObjectTag/public':'yes'}}`},
		"known tags":       {allowsGuest + `'Action':'s3:PutObject*Tagging'` + ofObjects + `,'Condition':{'ForAllValues:StringEquals':{'s3:RequestObjectTagKeys':'team'}}`},
		"one version":      {allowsGuest + `'Action':'s3:GetObjectVersion','Resource':'~bkt/k','Condition':{'StringEquals':{'s3:VersionId':'null'}}`},
		"write once":       {deniesAll + `'Action':'s3:PutObject'` + ofObjects + `,'Condition':{'Null':{'s3:if-none-match':true},'Bool':{'s3:ObjectCreationOperation':true}}`},
		"short retention":  {deniesAll + `'Action':'s3:PutObjectRetention'` + ofObjects + `,'Condition':{'NumericGreaterThan':{'s3:object-lock-remaining-retention-days':10}}`},
		"fresh signatures": {deniesAll + `'Action':'s3:*'` + ofObjects + `,'Condition':{'NumericGreaterThan':{'s3:signatureAge':600000}}`},
		"a guarded bucket": {deniesAll + `'Action':['s3:DeleteBucket','s3:PutBucketPolicy','s3:DeleteBucketPolicy'],'Resource':'~bkt'`},
		"releases":         {allowsAll + `'Action':['s3:ListBucket','s3:GetObject'],'Resource':['~bkt--at-2026.1','~bkt--at-v*/*']`},
		"a hidden point":   {deniesOwner + `'Action':'s3:GetObject','Resource':'~bkt--at-42/*'`},
	} {
		text := policyText(statements...)
		if reply := s.Root.Do("PUT /bkt?policy", "\uFEFF"+text); reply.Status != http.StatusNoContent {
			t.Errorf("%s: %s", name, reply.Text("Message"))
			continue
		}
		s.Root.Do("GET /bkt?policy", "").Holds(text)
	}
}

func TestBlockPublicPolicyRefusesOnlyAPublicOne(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	s.AddAccount("guest")
	s.Root.Do("PUT /bkt?publicAccessBlock", "<PublicAccessBlockConfiguration><BlockPublicPolicy>true</BlockPublicPolicy></PublicAccessBlockConfiguration>").OK()
	denied(s.Root.Do("PUT /bkt?policy", policyText(allowsAll+`'Action':'s3:*'`+ofAll))).Says("BlockPublicPolicy")
	s.Root.Do("PUT /bkt?policy", policyText(allowsGuest+`'Action':'s3:*'`+ofAll)).OK()
}

func TestAnUploadMayGiveTheBucketsOwnerFullControl(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	guest := s.AddAccount("guest")
	s.AddAccount("third")
	s.Root.Do("PUT /bkt?policy", policyText(allowsGuest+`'Action':'s3:PutObject'`+ofObjects)).OK()
	for _, line := range []string{"PUT /bkt/k", "POST /bkt/k?uploads"} {
		guest.Do(line, "", "X-Amz-Acl", "bucket-owner-full-control").OK()
		guest.Do(line, "", "X-Amz-Grant-Full-Control", "id=root").OK()
		denied(guest.Do(line, "", "X-Amz-Grant-Full-Control", "id=third"))
		denied(guest.Do(line, "", "X-Amz-Grant-Full-Control", "id=root", "X-Amz-Grant-Read", "id=third"))
	}
}

func TestAWriteOncePolicyIsMetOnlyByIfNoneMatchStar(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	s.Root.Do("PUT /bkt?policy", policyText(deniesAll+`'Action':'s3:PutObject'`+ofObjects+`,'Condition':{'Null':{'s3:if-none-match':true}}`)).OK()
	s.Root.Do("PUT /bkt/k", "first", "If-None-Match", "*").OK()
	s.Root.Do("PUT /bkt/k", "second", "If-None-Match", "*").Is(http.StatusPreconditionFailed, "PreconditionFailed")
	denied(s.Root.Do("PUT /bkt/k", "second"))
	denied(s.Root.Do("PUT /bkt/k", "second", "If-None-Match", `"another-etag"`))
	s.Root.Do("GET /bkt/k", "").Holds("first")
}

func TestAFormCannotPassForACopy(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	s.Root.Do("PUT /bkt/reviewed/a", "reviewed").OK()
	s.Root.Do("PUT /bkt?policy", policyText(
		allowsAll+`'Action':'s3:PutObject'`+ofObjects,
		deniesAll+`'Action':'s3:PutObject'`+ofObjects+`,'Condition':{'StringNotLike':{'s3:x-amz-copy-source':'bkt/reviewed/*'}}`,
	)).OK()
	s.Root.Do("PUT /bkt/k", "", "X-Amz-Copy-Source", "bkt/reviewed/a").OK()

	fields := map[string]string{"key": "k", "x-amz-copy-source": "bkt/reviewed/a"}
	denied(s.Send(signtest.Form(t, s.URL+"/bkt", fields, "other")))
	s.Root.Do("GET /bkt/k", "").Holds("reviewed")
}

func TestAConditionSeesTheValueOfARepeatedHeaderThatTakesEffect(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	s.Root.Do("PUT /bkt?policy", policyText(deniesAll+`'Action':'s3:PutObject'`+ofObjects+`,'Condition':{'StringEquals':{'s3:x-amz-storage-class':'STANDARD_IA'}}`)).OK()
	r := s.NewRequest("PUT /bkt/k", "content")
	r.Header["X-Amz-Storage-Class"] = []string{"STANDARD_IA", "STANDARD"}
	denied(s.Send(s.Root.Sign(r, time.Now())))
}
