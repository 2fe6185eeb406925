# Grove needs only Go and make. `make help` lists the targets.

GO      ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
LDFLAGS := -X main.version=$(VERSION)
export CGO_ENABLED ?= 0

# Tests that need outside programs start with `//go:build outside`.
OUTSIDE_FILES = $(shell grep -rlE '^//go:build .*outside' --include='*_test.go' .)
OUTSIDE_TESTS = $(shell sed -nE 's/^func (Test[A-Za-z0-9_]*).t .*/\1/p' $(OUTSIDE_FILES) | paste -sd '|' -)
# Go's cache of results cannot see the binary that some tests build.
TEST = $(GO) test -count=1 -timeout 20m $(TESTFLAGS)
# The race detector slows a store about tenfold, so it leaves out the tests that repeat one scenario many times.
EXHAUSTIVE_TESTS ?= AgainstAModel|AgreesWithAScan|AtEveryStep|AtAnyStep|AreCaught|TakesFewRequests|CaughtByTheBoundary|TestRepublishKeepsAllHistory|TestADisplacedHistoryIsKept|ForAYear|TestSimilarArchivesAreOpened|TestSeriesOfTars|TestErasingOneBuild|TestALaterBuildRests

PLATFORMS := linux-amd64 linux-arm64 darwin-amd64 darwin-arm64

.PHONY: build run install dist test test-outside test-all test-race test-long soak bench lint docs openapi clean help
.NOTPARALLEL:

build: ## Build bin/grove
	$(GO) build -ldflags '$(LDFLAGS)' -o bin/grove ./cmd/grove

run: build ## Run a gateway; ARGS are more flags of serve
	bin/grove serve $(ARGS)

install: ## Install grove in Go's bin folder, or in PREFIX/bin
	$(if $(PREFIX),GOBIN='$(abspath $(DESTDIR)$(PREFIX))/bin') $(GO) install -ldflags '$(LDFLAGS)' ./cmd/grove

dist: ## Write static archives for Linux and macOS, and their checksums, to dist/
	rm -rf dist
	set -e; for platform in $(PLATFORMS); do \
		name=grove-$(or $(VERSION),devel)-$$platform; \
		CGO_ENABLED=0 GOOS=$${platform%-*} GOARCH=$${platform#*-} $(GO) build -trimpath -ldflags '-s -w $(LDFLAGS)' -o dist/$$name/grove ./cmd/grove; \
		cp -R README.md CONTRIBUTING.md docs deploy dist/$$name/; \
		tar -C dist -czf dist/$$name.tar.gz $$name; \
		rm -r dist/$$name; \
	done
	cd dist && $(if $(shell command -v sha256sum),sha256sum,shasum -a 256) *.tar.gz >SHA256SUMS

test: ## Run the tests that need only Go
	$(GO) -C tools/versitygw tool -n versitygw >/dev/null
	$(TEST) ./...

test-outside: .tools/aws-sdk-js/node_modules ## Run only the tests that need outside programs; a missing one fails them
	$(TEST) -tags outside -run '^($(OUTSIDE_TESTS))$$' $(sort $(dir $(OUTSIDE_FILES)))

.tools/aws-sdk-js/node_modules: tools/aws-sdk-js/package.json tools/aws-sdk-js/package-lock.json
	mkdir -p $(@D) && cp $^ $(@D) && npm ci --prefix $(@D) --ignore-scripts --no-audit --no-fund

test-all: test test-outside ## Run both

test-race: ## Run the tests of volumes, logs and segments under the race detector, which needs a C compiler
	CGO_ENABLED=1 $(TEST) -race -short -skip '$(EXHAUSTIVE_TESTS)' ./volumes/... ./logs/... ./segments/...

test-long: ## Run the tests that move gigabytes or take minutes
	$(TEST) -tags long -timeout 1h -run '^TestLong' -v ./integration ./cmd/grove/internal/releasecmd/modulestore

soak: ## Simulate crashes for FOR (10m), and for at least SEEDS seeds, from SEED on; RUN=Crashes or Contending picks one simulation
	$(GO) test -count=1 -timeout 0 -v -run '$(or $(RUN),Crashes|Contending)' ./volumes/internal/simulation -for $(or $(FOR),10m) -seeds $(or $(SEEDS),1) -seed $(or $(SEED),$(shell date +%s)) $(ARGS)

bench: ## Measure Grove against versitygw, and ENDPOINT if given; BENCH=. runs all of integration/speed
	$(GO) test -timeout 0 -run '^$$' -bench '$(or $(BENCH),Peers)' -benchtime 1x ./integration/speed -endpoint '$(ENDPOINT)'

lint: ## Vet and lint all code, tagged tests included
	$(GO) vet -tags outside,long ./...
	"$$($(GO) -C tools/golangci-lint tool -n golangci-lint)" run --build-tags outside,long ./...

docs: openapi ## Write the generated pages of docs/reference: commands, metrics and the OpenAPI document
	$(GO) test -count=1 ./cmd/grove -run TestGeneratedPages -update-docs

openapi: ## Write only docs/reference/openapi.yaml
	$(GO) test -count=1 ./s3api/internal/s3test/openapi -update

clean: ## Remove what was built
	rm -rf bin dist .tools

help: ## List the targets
	@sed -nE 's/^([a-z-]+):.*## /\1 /p' $(MAKEFILE_LIST) | while read -r name text; do printf '%-14s%s\n' "$$name" "$$text"; done
