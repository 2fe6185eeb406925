package operations

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/exchange"
	"github.com/grove/grove/s3api/internal/s3err"
)

// preflight answers OPTIONS. It is no row of the Table: browsers send it without
// credentials, and it shows nothing but whether a CORS rule fits.
func (s *Service) preflight(x *exchange.Exchange) error {
	x.Operation = "Preflight"
	if x.Get("Origin") == "" || x.Get("Access-Control-Request-Method") == "" {
		return s3err.BadRequest.Errorf("a preflight needs the headers Origin and Access-Control-Request-Method")
	}
	if !s.applyCORS(x) {
		return s3err.AccessForbidden.Errorf("no CORS rule of the bucket allows this origin, method and headers")
	}
	return nil
}

// applyCORS reports whether a rule of the live bucket allows the request.
func (s *Service) applyCORS(x *exchange.Exchange) bool {
	name, _, _ := model.SplitView(x.Bucket)
	bucket, err := s.Store.Bucket(x.Context(), name)
	return err == nil && setCORSHeaders(x.Header(), x.Request, bucket.Settings().CORS)
}

// setCORSHeaders adds to reply the headers of the first rule that allows the request,
// and reports whether there is one. Like S3, it judges a request by its
// Access-Control-Request-Method where it has one, preflight or not.
func setCORSHeaders(reply http.Header, r *http.Request, rules []model.CORSRule) bool {
	if len(rules) == 0 {
		return false
	}
	// Also on replies that allow nothing, so that a cache does not serve those to a browser.
	reply.Set("Vary", "Origin, Access-Control-Request-Headers, Access-Control-Request-Method")
	origin, method := r.Header.Get("Origin"), r.Header.Get("Access-Control-Request-Method")
	if origin == "" {
		return false
	}
	if method == "" {
		method = r.Method
	}
	headers := strings.FieldsFunc(
		strings.ToLower(strings.Join(r.Header.Values("Access-Control-Request-Headers"), ",")),
		func(c rune) bool { return c == ',' || c == ' ' || c == '\t' })

	for _, rule := range rules {
		pattern, ok := firstMatch(rule.Origins, origin)
		if ok && slices.Contains(rule.Methods, method) && allowsHeaders(rule, headers) {
			allowOrigin(reply, rule, origin, pattern == "*", headers)
			return true
		}
	}
	return false
}

func allowOrigin(reply http.Header, rule model.CORSRule, origin string, anyOrigin bool, headers []string) {
	if anyOrigin {
		reply.Set("Access-Control-Allow-Origin", "*")
	} else {
		reply.Set("Access-Control-Allow-Origin", origin)
		reply.Set("Access-Control-Allow-Credentials", "true")
	}
	reply.Set("Access-Control-Allow-Methods", strings.Join(rule.Methods, ", "))
	if len(headers) > 0 {
		reply.Set("Access-Control-Allow-Headers", strings.Join(headers, ", "))
	}
	if len(rule.ExposeHeaders) > 0 {
		reply.Set("Access-Control-Expose-Headers", strings.Join(rule.ExposeHeaders, ", "))
	}
	if rule.MaxAgeSeconds != nil {
		reply.Set("Access-Control-Max-Age", strconv.Itoa(*rule.MaxAgeSeconds))
	}
}

func allowsHeaders(rule model.CORSRule, headers []string) bool {
	for _, header := range headers {
		if _, ok := firstMatch(rule.Headers, header); !ok {
			return false
		}
	}
	return true
}

// firstMatch returns the first pattern that matches text, in any letter case. A pattern has at most one star.
func firstMatch(patterns []string, text string) (string, bool) {
	text = strings.ToLower(text)
	for _, pattern := range patterns {
		head, tail, hasStar := strings.Cut(strings.ToLower(pattern), "*")
		if rest, ok := strings.CutPrefix(text, head); ok && (rest == "" || hasStar) && strings.HasSuffix(rest, tail) {
			return pattern, true
		}
	}
	return "", false
}
