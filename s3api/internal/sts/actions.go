package sts

import (
	"cmp"
	"regexp"
	"strconv"
	"time"

	"github.com/grove/grove/internal/typed"
	"github.com/grove/grove/s3api/internal/documents/xmlio"
	"github.com/grove/grove/s3api/internal/keys"
	"github.com/grove/grove/s3api/internal/s3err"
)

var (
	// A role's name is unique in the store, so the ARN's account is ignored. Some clients insist on twelve digits there.
	roleARN     = regexp.MustCompile(`^arn:[^:]*:iam:[^:]*:[^:]*:role/(.+)$`)
	sessionName = regexp.MustCompile(`^[\w+=,.@-]{2,64}$`)
)

// identify returns what STS calls a key's ARN and user id.
func identify(key *keys.Key) (arn, id string) {
	if s := key.Session; s != nil {
		return "arn:aws:sts::" + key.Account + ":assumed-role/" + s.Role + "/" + s.Name, s.RoleID + ":" + s.Name
	}
	return "arn:aws:iam::" + key.Account + ":root", key.AccessKey
}

func getCallerIdentity(c *call, w *xmlio.Writer) error {
	arn, id := identify(c.key)
	w.Text("Arn", arn).Text("UserId", id).Text("Account", c.key.Account)
	return nil
}

func assumeRole(c *call, w *xmlio.Writer) error {
	role, asked, err := c.readAssumption()
	if err != nil {
		return err
	}
	key, err := c.service.Keys.Roles().AssumeWithKey(role, c.key, asked)
	if err == nil {
		writeSession(w, key)
	}
	return err
}

func assumeRoleWithWebIdentity(c *call, w *xmlio.Writer) error {
	role, asked, err := c.readAssumption()
	if err != nil {
		return err
	}
	claims, err := c.service.issuers.verify(c.Context(), typed.Trim(c.parameters.Get("WebIdentityToken")), role.Trust)
	if err != nil {
		return err
	}
	key, err := c.service.Keys.Roles().AssumeWithClaims(role, claims, asked)
	if err != nil {
		return err
	}
	c.Account, c.AccessKey = key.Account, key.AccessKey
	writeSession(w, key)
	w.Text("SubjectFromWebIdentityToken", xmlio.Printable(key.Session.Subject)).Text("Audience", xmlio.Printable(role.Audience)).Text("Provider", xmlio.Printable(role.Issuer))
	return nil
}

func (c *call) readAssumption() (_ *keys.Role, asked keys.Assumption, _ error) {
	arn := typed.Trim(c.parameters.Get("RoleArn"))
	named := roleARN.FindStringSubmatch(arn)
	if named == nil {
		return nil, asked, s3err.ValidationError.Errorf("the RoleArn %.100q is not like arn:aws:iam::root:role/NAME; `grove role list` shows each role's", arn)
	}
	if asked.Name = cmp.Or(c.parameters.Get("RoleSessionName"), "session"); !sessionName.MatchString(asked.Name) {
		return nil, asked, s3err.ValidationError.Errorf("the RoleSessionName must be 2 to 64 letters, digits or characters of _+=,.@-")
	}
	if c.parameters.Has("DurationSeconds") {
		seconds, err := strconv.ParseInt(c.parameters.Get("DurationSeconds"), 10, 32)
		if asked.Duration = time.Duration(seconds) * time.Second; err != nil || seconds <= 0 {
			return nil, asked, s3err.ValidationError.Errorf("DurationSeconds must be a positive number")
		}
	}
	role, err := c.service.Keys.Roles().Find(c.Context(), named[1])
	return role, asked, err
}

func writeSession(w *xmlio.Writer, key *keys.Key) {
	arn, id := identify(key)
	w.Open("Credentials").Text("AccessKeyId", key.AccessKey).Text("SecretAccessKey", string(key.Secret))
	w.Text("SessionToken", string(key.Session.Token)).Text("Expiration", key.Expires.Format(time.RFC3339)).Close("Credentials")
	w.Open("AssumedRoleUser").Text("Arn", arn).Text("AssumedRoleId", id).Close("AssumedRoleUser")
}
