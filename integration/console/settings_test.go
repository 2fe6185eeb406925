//go:build outside

package console

import (
	"fmt"
	"html"
	"net/http"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed/s3call"
)

// settingHas fails unless the reply to a GET has each of the texts, and none of those that start with "!".
func (r consoleRig) settingHas(path string, texts ...string) {
	r.t.Helper()
	body := string(r.must("GET "+path, "").Body)
	for _, text := range texts {
		if text, unwanted := strings.CutPrefix(text, "!"); strings.Contains(body, text) == unwanted {
			r.t.Errorf("%s is %s; whether it has %s should be %v", path, body, text, !unwanted)
		}
	}
}

// consent sees a warning, and that the dialog cannot be confirmed before it is acknowledged.
func (r consoleRig) consent(warning, confirm string) {
	r.t.Helper()
	r.sees(warning)
	if evaluate[bool](r.browser, `document.querySelector('dialog[open] form').checkValidity()`) {
		r.t.Errorf("%q need not be acknowledged", warning)
	}
	r.tick("understood")
	r.confirmSetting(confirm)
}

func (r consoleRig) confirmSetting(label string) {
	r.t.Helper()
	r.press(label)
	r.until(`!document.querySelector('dialog')`)
}

func TestSettingsKeepRulesThatTheFormCannotShow(t *testing.T) {
	r := newRig(t, harness.New(t).Start())
	const minimum = "X-Amz-Transition-Default-Minimum-Object-Size"
	r.must("PUT /box", "")
	r.must("PUT /box?lifecycle", `<LifecycleConfiguration>
		<Rule><ID>tagged</ID><Status>Enabled</Status><Filter><And><Prefix>tmp/</Prefix><Tag><Key>a</Key><Value>1</Value></Tag><ObjectSizeLessThan>99</ObjectSizeLessThan></And></Filter>
			<NoncurrentVersionExpiration><NoncurrentDays>3</NoncurrentDays><NewerNoncurrentVersions>2</NewerNoncurrentVersions></NoncurrentVersionExpiration></Rule>
		<Rule><ID>dated</ID><Status>Disabled</Status><Prefix>&#13;`+html.EscapeString(markup)+`</Prefix><Expiration><Date>2099-01-01T00:00:00Z</Date></Expiration></Rule>
		</LifecycleConfiguration>`, minimum+": varies_by_storage_class")
	before := string(r.must("GET /box?lifecycle", "").Body)
	r.visit("settings", "bucket", "box")
	r.seesMarkupAsText()

	r.press("Add a lifecycle rule")
	r.fill("prefix", "logs/")
	r.fill("id", "logs")
	r.fill("days", "30")
	r.consent("Keys that start with logs/: Files are deleted 30 days after", "Save")
	r.settingHas("/box?lifecycle", "<Filter><Prefix>logs/</Prefix></Filter><Status>Enabled</Status><Expiration><Days>30</Days>")
	r.press("Edit rule tagged")
	r.fill("older", "5")
	r.consent("if tagged a = 1", "Save")
	r.press("Edit rule dated")
	r.confirmSetting("Save")
	r.press("Remove rule logs")
	r.confirmSetting("Remove")
	after := r.must("GET /box?lifecycle", "")
	if want := strings.Replace(before, "Days>3<", "Days>5<", 1); string(after.Body) != want || after.Header.Get(minimum) != "varies_by_storage_class" {
		t.Errorf("the rules are %s with %v, want %s", after.Body, after.Header, want)
	}

	r.must("POST /_grove/v1/webhooks", `{"name":"deploy","url":"http://127.0.0.1:1"}`)
	foreign := "<TopicConfiguration><Id>theirs</Id><Topic>arn:aws:sns:::gone</Topic><Event>s3:ObjectAcl:Put</Event></TopicConfiguration>"
	r.must("PUT /box?notification", "<NotificationConfiguration>"+foreign+"</NotificationConfiguration>", "X-Amz-Skip-Destination-Validation: true")
	r.visit("settings", "bucket", "box")
	r.press("Add a rule for events")
	r.fill("prefix", "c++/")
	r.confirmSetting("Save")
	r.sees("starting with c++/")
	r.press("Edit event rule 1")
	r.confirmSetting("Save")
	r.settingHas("/box?notification", foreign, "arn:aws:sqs:::deploy", "<Value>c%2B%2B/</Value>")
	r.press("Remove event rule 2")
	r.confirmSetting("Remove")
	r.settingHas("/box?notification", foreign, "!deploy")
}

func TestSettingsDoNotOverwriteAnotherClientsChange(t *testing.T) {
	r := newRig(t, harness.New(t).Start())
	r.must("PUT /box", "")
	r.visit("files", "bucket", "box")
	r.press("Settings")
	r.sees("Nothing expires")
	addRule := func() {
		r.press("Add a CORS rule")
		r.fill("origins", "https://ours.test/")
	}
	addRule()
	theirs := "<CORSRule><ID>theirs</ID><AllowedOrigin>https://theirs.test</AllowedOrigin><AllowedMethod>PUT</AllowedMethod></CORSRule>"
	r.must("PUT /box?cors", "<CORSConfiguration>"+theirs+"</CORSConfiguration>")
	r.press("Save")
	r.sees("someone else has changed this setting")
	r.settingHas("/box?cors", theirs, "!ours.test")
	r.press("Cancel")
	r.sees("https://theirs.test")
	addRule()
	r.must("PUT /box/file", "A write is no change of the setting.")
	r.confirmSetting("Save")
	r.settingHas("/box?cors", theirs, ">https://ours.test<")

	r.press("Change the budget")
	r.fill("size", "2")
	r.must("PUT /_grove/v1/buckets/box/budget", `{"bytes":12345}`)
	r.press("Save")
	r.sees("someone else has changed this setting")
	r.settingHas("/_grove/v1/buckets/box/budget", "12345")
}

func TestSettingsSpellOutWhatBecomesPublic(t *testing.T) {
	r := newRig(t, harness.New(t).Start())
	r.must("PUT /box", "", "X-Amz-Acl: public-read")
	deny := `{"Sid":"Theirs","Effect":"Deny","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::box/a*/secret"}`
	r.must("PUT /box?policy", `{"Version":"2012-10-17","Id":"kept","Statement":`+deny+`}`)
	for _, key := range []string{"a*/open", "a*/secret", "ab/other"} {
		r.must("PUT /box/"+strings.ReplaceAll(key, "*", "%2A"), "")
	}
	anyoneGets := func(path string, want int) {
		t.Helper()
		if reply := (s3call.Client{Endpoint: r.client.Endpoint}).Try(t, "GET /box"+path, nil); reply.Status != want {
			t.Errorf("without a key, %q gives %v, want %d", path, reply, want)
		}
	}
	r.visit("settings", "bucket", "box")
	r.sees("ACL grants READ to anyone")
	r.press("Withdraw the grants")
	r.confirmSetting("Withdraw")
	r.sees("Neither its policy nor its ACL is public")
	anyoneGets("", http.StatusForbidden)

	r.press("Make public")
	r.sees("every file of the whole bucket")
	r.tick("understood") // It does not outlast what it was given to.
	r.fill("prefix", "a*")
	r.tick("lists")
	r.consent("list and download, without a key, every file under a*/", "Make public")
	r.sees("Its policy or ACL lets anyone in")
	r.settingHas("/box?policy", deny, `"Id":"kept"`)
	for path, want := range map[string]int{"/a%2A/open": 200, "?prefix=a%2A/": 200, "/a%2A/secret": 403, "/ab/other": 403, "?prefix=ab/": 403} {
		anyoneGets(path, want)
	}
	r.press("Remove statement 1")
	r.consent("No longer: Denies anyone s3:GetObject", "Remove")
	anyoneGets("/a%2A/secret", http.StatusOK)

	r.press("Change the block")
	r.tick("RestrictPublicBuckets")
	r.confirmSetting("Save")
	anyoneGets("/a%2A/open", http.StatusForbidden)
	r.press("Change the block")
	r.tick("RestrictPublicBuckets")
	r.consent("anyone gets what it allows, at once", "Save")
	r.press("Edit the policy")
	r.fill("policy", `{"Statement":{"Effect":"Allow","Principal":"*","Action":"s3:*","Resource":"arn:aws:s3:::box/*"}}`)
	r.consent("New: Allows anyone s3:* on box/*", "Save")
	anyoneGets("/ab/other", http.StatusOK)
}

func TestSettingsSpellOutWhatCannotBeUndone(t *testing.T) {
	r := newRig(t, harness.New(t).Start())
	r.must("PUT /box", "")
	r.visit("settings", "bucket", "box")
	r.press("Enable versioning")
	r.consent("never turned off", "Enable")
	r.press("Enable Object Lock")
	r.fill("mode", "COMPLIANCE")
	r.fill("length", "2")
	r.consent("not even the root key, can delete a new version for 2 days", "Save")
	r.sees("locked for 2 days, in compliance mode")
	r.lacks("Suspend")
	r.settingHas("/box?object-lock", "<Mode>COMPLIANCE</Mode><Days>2</Days>")
	r.press("Change the retention")
	r.fill("policy", "minimal")
	r.consent("forgets for good", "Save")
	r.settingHas("/_grove/v1/buckets/box/retention", "minimal")
	r.press("Change the budget")
	r.fill("size", "1.5")
	r.tick("evict")
	r.fill("unused", "14")
	r.consent("forgets all its history", "Save")
	r.sees("A cache of 1.5 GiB")
	r.settingHas("/_grove/v1/buckets/box/budget", `{"bytes":1610612736,"evict":true,"unused_ns":1209600000000000}`)

	r.becomes(r.delegate(`{"rights":["list"]}`))
	r.sees("A cache of 1.5 GiB")
	r.until(`!document.querySelector('main button, main .notice')`)
	r.lacks("Admin")
	r.becomes(r.delegate(`{"rights":["list","admin"],"bucket":"box","prefix":"a/"}`))
	r.sees("This key cannot see the settings")
}

func TestADeletedBucketComesBackOrIsErased(t *testing.T) {
	r := newRig(t, harness.New(t).Start())
	for _, bucket := range []string{"/scratch", "/photos"} {
		r.must("PUT "+bucket, "")
		r.must("PUT "+bucket+"/a", "precious")
		r.must("PUT "+bucket+"?policy", fmt.Sprintf(`{"Statement":{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::%s/*"}}`, bucket[1:]))
		r.must("DELETE "+bucket+"/a", "")
		r.must("DELETE "+bucket, "")
	}
	r.visit("buckets")
	r.press("Undelete photos")
	r.press("Preview")
	r.sees("its settings and 1 file.")
	r.consent("Its policy is in force again", "Undelete")
	r.holds("/photos/a", "precious")
	r.press("Erase scratch")
	r.consent("erased for good", "Erase")
	r.sees("photos")
	r.lacks("Deleted buckets")
	r.settingHas("/_grove/v1/status", "!scratch")
}

func TestSettingsOfferOnlyWhatWillWork(t *testing.T) {
	remote := "file://" + t.TempDir()
	g := harness.New(t, "--remote", remote).Start()
	r := newRig(t, g)
	r.must("PUT /box", "")
	r.must("PUT /box?policy", `{"Statement":{"Effect":"Deny","Principal":"*","Action":"*","Resource":"arn:aws:s3:::box"}}`)
	r.visit("settings", "bucket", "box")
	r.press("Remove statement 1") // A policy that denies everything can still be mended.
	r.consent("No longer: Denies anyone", "Remove")
	r.sees("Nothing expires")
	g.Grove("sync")

	r = newRig(t, harness.New(t, "--remote", remote, "--read-only").Start())
	for text, page := range map[string][]string{"Nothing expires": {"settings", "bucket", "box"}, "Accounts": {"admin"}} {
		r.visit(page[0], page[1:]...)
		r.sees(text)
		r.until(`!document.querySelector('main button, main .notice')`)
	}
}
