// Package console tests the web console in headless Chromium. Its tests have the build tag outside.
package console
