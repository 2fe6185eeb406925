package manual

import (
	"regexp"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
)

// promtool sees only made-up series, so this holds the rules to a real gateway's.
func TestAlertsAskForSeriesThatExist(t *testing.T) {
	t.Parallel()
	g := harness.New(t).Start()
	g.Client().Must(t, "PUT /bkt", nil)
	var scraped string
	await.Until(t, "the request is counted", func() bool {
		scraped = string(s3call.Client{Endpoint: g.Console()}.Must(t, "GET /metrics", nil).Body)
		return strings.Contains(scraped, "grove_requests_total")
	})
	selectors := regexp.MustCompile(`(grove_\w+)(\{.*?\})?`).FindAllStringSubmatch(read(t, "deploy/alerts.yml"), -1)
	if len(selectors) == 0 {
		t.Fatal("the rules name no metric")
	}
	for _, selector := range selectors {
		series := "(?m)^" + selector[1] + `\b`
		for _, label := range regexp.MustCompile(`\w+="\w+"`).FindAllString(selector[2], -1) {
			series += ".*" + label
		}
		if !regexp.MustCompile(series).MatchString(scraped) {
			t.Errorf("the gateway has no series like %s", selector[0])
		}
	}
}
