# Made by `make openapi`. Do not edit.
openapi: 3.0.3
info:
  description: Grove's own API, on the S3 port. [api.md](api.md) has the rules that all routes share.
  title: Grove
  version: "1"
servers: [{url: '{endpoint}/_grove/v1', variables: {endpoint: {default: 'http://127.0.0.1:9000'}}}]
security: [{sigv4: []}]
paths:
  /accounts:
    delete:
      description: |-
        Takes: `name`, in the query

        Returns: The account as it was
      operationId: RemoveAccount
      parameters:
        - {in: query, name: name, required: true, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Account'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Remove account
      tags: [Accounts and keys]
    get:
      description: 'Returns: A line for each account: `name`, `email`, `created`'
      operationId: ListAccounts
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Account'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: List accounts
      tags: [Accounts and keys]
    post:
      description: |-
        Takes: `name`, and optionally `email`

        Returns: The account's first key, with `secret_key`
      operationId: AddAccount
      parameters: [{$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/NewAccount'}}}}
      responses:
        "200": {content: {application/json: {schema: {$ref: '#/components/schemas/Key'}}}, description: One value}
        default: {$ref: '#/components/responses/refusal'}
      summary: Add account
      tags: [Accounts and keys]
  /accounts/budget:
    delete:
      description: |-
        Takes: `account`, in the query

        Returns: `{}`
      operationId: RemoveAccountBudget
      parameters: [{in: query, name: account, schema: {type: string}}, {$ref: '#/components/parameters/message'}]
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Budget'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Remove account budget
      tags: [Budgets]
    get:
      description: |-
        Takes: `account`, in the query

        Returns: The budget
      operationId: GetAccountBudget
      parameters: [{in: query, name: account, schema: {type: string}}]
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Budget'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Get account budget
      tags: [Budgets]
    put:
      description: |-
        Takes: `account`, in the query; `bytes`

        Returns: The same
      operationId: SetAccountBudget
      parameters: [{in: query, name: account, schema: {type: string}}, {$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/NewBudget'}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Budget'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Set account budget
      tags: [Budgets]
  /buckets/{bucket}/alias:
    delete:
      description: |-
        Query: `name`, `expect`

        Returns: The alias as it was
      operationId: RemoveAlias
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: name, required: true, schema: {type: string}}
        - {in: query, name: expect, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200": {content: {application/json: {schema: {$ref: '#/components/schemas/Alias'}}}, description: One value}
        default: {$ref: '#/components/responses/refusal'}
      summary: Remove alias
      tags: ['Releases, aliases and bundles']
    put:
      description: |-
        Query: `name`

        Body: `{"release", "expect", "trust"}`, with the ids of keys in `trust`

        Returns: The alias; `PreconditionFailed` if it is not as expected
      operationId: SetAlias
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: name, required: true, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/AliasChange'}}}}
      responses:
        "200": {content: {application/json: {schema: {$ref: '#/components/schemas/Alias'}}}, description: One value}
        default: {$ref: '#/components/responses/refusal'}
      summary: Set alias
      tags: ['Releases, aliases and bundles']
  /buckets/{bucket}/aliases:
    get:
      description: 'Returns: An alias a line'
      operationId: ListAliases
      parameters: [{$ref: '#/components/parameters/bucket'}]
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Alias'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: List aliases
      tags: ['Releases, aliases and bundles']
  /buckets/{bucket}/aliases/log:
    get:
      description: |-
        Query: `name`, `after`, `before`, `limit`

        Returns: The [commits](api.md#history) that changed that alias, or any, newest first
      operationId: AliasLog
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: name, schema: {type: string}}
        - {in: query, name: after, schema: {type: integer}}
        - {in: query, name: before, schema: {type: integer}}
        - {in: query, name: limit, schema: {type: integer}}
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Commit'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Alias log
      tags: ['Releases, aliases and bundles']
  /buckets/{bucket}/anchors:
    delete:
      description: |-
        Takes: `name`, in the query

        Returns: The anchor that was removed
      operationId: RemoveAnchor
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: name, required: true, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Anchor'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Remove anchor
      tags: [Space]
    get:
      description: 'Returns: A line for each anchor: `name`, `lsn` or `key` and `version_id`, `reason`, `checkpoint`, `time`, `account`, `access_key`'
      operationId: ListAnchors
      parameters: [{$ref: '#/components/parameters/bucket'}]
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Anchor'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: List anchors
      tags: [Space]
    post:
      description: |-
        Takes: `name`, and optionally `at`, `key`, `version_id`, `reason`, `checkpoint`

        Returns: The anchor
      operationId: AddAnchor
      parameters: [{$ref: '#/components/parameters/bucket'}, {$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/NewAnchor'}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Anchor'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Add anchor
      tags: [Space]
  /buckets/{bucket}/budget:
    delete:
      description: 'Returns: `{}`'
      operationId: RemoveBudget
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {$ref: '#/components/parameters/message'}
        - description: The `x-grove-setting` of its GET, which must still hold
          in: header
          name: X-Grove-If-Setting
          schema: {type: string}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Budget'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Remove budget
      tags: [Budgets]
    get:
      description: 'Returns: The budget'
      operationId: GetBudget
      parameters: [{$ref: '#/components/parameters/bucket'}]
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Budget'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Get budget
      tags: [Budgets]
    put:
      description: |-
        Takes: A budget, and optionally `confirm`

        Returns: The same. Without `confirm`, `InvalidBucketState` says what a new cache would lose
      operationId: SetBudget
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {$ref: '#/components/parameters/message'}
        - description: The `x-grove-setting` of its GET, which must still hold
          in: header
          name: X-Grove-If-Setting
          schema: {type: string}
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/NewBudget'}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Budget'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Set budget
      tags: [Budgets]
  /buckets/{bucket}/bundle:
    get:
      description: |-
        Query: `name`, repeatable

        Returns: The bundle
      operationId: PackBundle
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: name, required: true, schema: {items: {type: string}, type: array}}
      responses:
        "200":
          content: {application/octet-stream: {schema: {format: binary, type: string}}}
          description: Raw bytes. If it fails after it began, the connection breaks
        default: {$ref: '#/components/responses/refusal'}
      summary: Pack bundle
      tags: ['Releases, aliases and bundles']
    post:
      description: |-
        Query: `prefix`, `as`

        Body: The bundle

        Returns: A release a line
      operationId: UnpackBundle
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: prefix, schema: {type: string}}
        - {in: query, name: as, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {application/octet-stream: {schema: {format: binary, type: string}}}}
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Release'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Unpack bundle
      tags: ['Releases, aliases and bundles']
  /buckets/{bucket}/chunks:
    get:
      description: |-
        Takes: `key`, and optionally the `etag` that it must have

        Returns: The [list of its chunks](../internals/format/patches.md). It needs what GetObject needs, and is refused under SSE-C and SSE-KMS
      operationId: ListChunks
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: key, required: true, schema: {type: string}}
        - {in: query, name: etag, schema: {type: string}}
      responses:
        "200":
          content: {application/octet-stream: {schema: {format: binary, type: string}}}
          description: Raw bytes. If it fails after it began, the connection breaks
        default: {$ref: '#/components/responses/refusal'}
      summary: List chunks
      tags: [Files]
  /buckets/{bucket}/compose:
    post:
      description: |-
        Query: None; the body is the program

        Returns: Lines `{"done", "total"}` of bytes hashed, then `{"result": receipt}`, whose outputs have their `version_id`
      operationId: Compose
      parameters: [{$ref: '#/components/parameters/bucket'}, {$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/Program'}}}}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema:
                anyOf: [{$ref: '#/components/schemas/HashingLineOfReceipt'}, {$ref: '#/components/schemas/ErrorLine'}]
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Compose
      tags: [Derived objects]
  /buckets/{bucket}/deleted/purge/confirm:
    post:
      description: |-
        Takes: The same

        Returns: A record
      operationId: PurgeDeleted
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: id, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema: {anyOf: [{$ref: '#/components/schemas/StepLineOfCleanup'}, {$ref: '#/components/schemas/ErrorLine'}]}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Purge deleted
      tags: [Space]
  /buckets/{bucket}/deleted/purge/plan:
    post:
      description: |-
        Takes: Optionally `id`, in the query; another account's needs it

        Returns: A line for each kept deleted bucket of that name, as in the status
      operationId: PlanPurgeDeleted
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: id, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema: {anyOf: [{$ref: '#/components/schemas/DeletedBucket'}, {$ref: '#/components/schemas/ErrorLine'}]}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Plan purge deleted
      tags: [Space]
  /buckets/{bucket}/diff:
    get:
      description: |-
        Takes: `key` or `prefix`; the REFs `from` and, if not the tip, `to`. In place of `from`, `from_bucket` names another bucket, on which it needs the same rights

        Returns: Changes as lines, by key
      operationId: Diff
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: key, schema: {type: string}}
        - {in: query, name: prefix, schema: {type: string}}
        - {in: query, name: from, schema: {type: string}}
        - {in: query, name: from_bucket, schema: {type: string}}
        - {in: query, name: to, schema: {type: string}}
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Change'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Diff
      tags: [History]
  /buckets/{bucket}/files:
    get:
      description: |-
        Takes: `prefix`, and optionally `delimiter` and `details=true`

        Returns: A file a line, by key: `key`, `size`, `etag`, `modified`, and the sizes of its `parts`. The details are its recorded `mode` in octal, and its `metadata` and `tags` as `[{"name", "value"}]`, as far as the caller may read them. `withheld` says that it may read none, or that the key has just changed. With a delimiter, a common prefix has `folder`
      operationId: ListFiles
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: prefix, schema: {type: string}}
        - {in: query, name: delimiter, schema: {type: string}}
        - {in: query, name: details, schema: {type: boolean}}
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/File'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: List files
      tags: [Files]
  /buckets/{bucket}/find:
    get:
      description: 'Returns: A page of matches; [the page on search](search.md#the-json-api) has the parameters and fields'
      operationId: Find
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: q, schema: {type: string}}
        - {in: query, name: prefix, schema: {type: string}}
        - {in: query, name: versions, schema: {type: boolean}}
        - {in: query, name: sort, schema: {type: string}}
        - {in: query, name: reverse, schema: {type: boolean}}
        - {in: query, name: limit, schema: {type: integer}}
        - {in: query, name: after, schema: {type: string}}
        - {in: query, name: types, schema: {type: boolean}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Matches'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Find
      tags: [Search]
  /buckets/{bucket}/fork:
    post:
      description: |-
        Takes: `{"source"}`; the path names the new bucket

        Returns: `bucket`, `lsn`, `source`
      operationId: Fork
      parameters: [{$ref: '#/components/parameters/bucket'}, {$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/ForkRequest'}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Forked'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Fork
      tags: [History]
  /buckets/{bucket}/forks:
    get:
      description: 'Returns: The family as lines: `bucket`, `created`, `lsn`, `objects`, and `parent`, the nearest ancestor that exists'
      operationId: ListForks
      parameters: [{$ref: '#/components/parameters/bucket'}]
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Relative'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: List forks
      tags: [History]
  /buckets/{bucket}/hash:
    get:
      description: |-
        Takes: `key`

        Returns: Lines `{"done", "total"}` of bytes hashed, then `{"result": {"etag", "hash"}}` with the SHA-256 of the plain bytes. It needs what GetObject needs
      operationId: HashFile
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: key, required: true, schema: {type: string}}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema:
                anyOf: [{$ref: '#/components/schemas/HashingLineOfFileHash'}, {$ref: '#/components/schemas/ErrorLine'}]
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Hash file
      tags: [Files]
  /buckets/{bucket}/log:
    get:
      description: |-
        Takes: `key` or `prefix`; `after` and `before` (LSNs, exclusive), `limit`, `max_changes`, `bookkeeping=true`

        Returns: Commits as lines, newest first
      operationId: Log
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: key, schema: {type: string}}
        - {in: query, name: prefix, schema: {type: string}}
        - {in: query, name: after, schema: {type: integer}}
        - {in: query, name: before, schema: {type: integer}}
        - {in: query, name: limit, schema: {type: integer}}
        - {in: query, name: max_changes, schema: {type: integer}}
        - {in: query, name: bookkeeping, schema: {type: boolean}}
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Commit'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Log
      tags: [History]
  /buckets/{bucket}/marks:
    post:
      description: |-
        Takes: `prefix`; up to 1,000 `keys` and `folders` under it. It needs what a search needs

        Returns: A line for each that anyone can read or that will expire: `key`, `folder`, `public` and `expiring` (each `all` or `some`), and when a key `expires`. A folder goes by the policy and the lifecycle, whatever it holds
      operationId: MarkFiles
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: prefix, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/MarksRequest'}}}}
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Marks'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Mark files
      tags: [Files]
  /buckets/{bucket}/merge:
    post:
      description: |-
        Takes: `{"source", "prefer", "dry_run", "if_fingerprint"}`

        Returns: An outcome, or 409 `MergeConflict`. A dry run lists the conflicts
      operationId: Merge
      parameters: [{$ref: '#/components/parameters/bucket'}, {$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/MergeRequest'}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Outcome'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Merge
      tags: [History]
  /buckets/{bucket}/mirror:
    get:
      description: |-
        Takes: `prefix`

        Answers: Every version and marker, as lines, each key's newest first: `key`, `id`, `null`, `latest`, `delete_marker`, `modified`, `size`, `etag`; and of a mirrored one `former_id`, `former_place`, `tags`, `lock_mode`, `retain_until`, `legal_hold`
      operationId: ListMirrored
      parameters: [{$ref: '#/components/parameters/bucket'}, {in: query, name: prefix, schema: {type: string}}]
      responses:
        "200":
          content:
            application/x-ndjson:
              schema: {anyOf: [{$ref: '#/components/schemas/HeldVersion'}, {$ref: '#/components/schemas/ErrorLine'}]}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: List mirrored
      tags: [Mirror]
    post:
      description: |-
        Takes: `prefix`, which all its keys must start with; `multipart/mixed`, with a part for each of up to 1,000 versions, and at most one new version of a key

        Answers: `ids`, in order. It is one commit, and a refusal changes nothing
      operationId: MirrorVersions
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: prefix, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {multipart/mixed: {schema: {format: binary, type: string}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Mirrored'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Mirror versions
      tags: [Mirror]
  /buckets/{bucket}/patch:
    post:
      description: |-
        Takes: The same, and optionally `offset`; as the body, the list of the chunks of a file that the client has

        Returns: The [patch](../internals/format/patches.md) that makes of that file the key's bytes from the offset on. It has the same needs, and changes nothing
      operationId: FetchPatch
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: key, required: true, schema: {type: string}}
        - {in: query, name: etag, schema: {type: string}}
        - {in: query, name: offset, schema: {type: integer}}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {application/octet-stream: {schema: {format: binary, type: string}}}}
      responses:
        "200":
          content: {application/octet-stream: {schema: {format: binary, type: string}}}
          description: Raw bytes. If it fails after it began, the connection breaks
        default: {$ref: '#/components/responses/refusal'}
      summary: Fetch patch
      tags: [Files]
  /buckets/{bucket}/prune/confirm:
    post:
      description: |-
        Takes: The same

        Returns: A record
      operationId: PruneBucket
      parameters: [{$ref: '#/components/parameters/bucket'}, {$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/PruneOptions'}}}}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema: {anyOf: [{$ref: '#/components/schemas/StepLineOfCleanup'}, {$ref: '#/components/schemas/ErrorLine'}]}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Prune bucket
      tags: [Space]
  /buckets/{bucket}/prune/plan:
    post:
      description: |-
        Takes: The same

        Returns: A plan for that bucket
      operationId: PlanBucketPrune
      parameters: [{$ref: '#/components/parameters/bucket'}, {$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/PruneOptions'}}}}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema: {anyOf: [{$ref: '#/components/schemas/StepLineOfPrunePlan'}, {$ref: '#/components/schemas/ErrorLine'}]}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Plan bucket prune
      tags: [Space]
  /buckets/{bucket}/pull:
    post:
      description: 'Returns: Brings the objects under `prefix` onto the gateway''s disk. Lines of `{"objects","bytes"}` so far; the last is the total'
      operationId: Pull
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: prefix, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Pulled'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Pull
      tags: [Status]
  /buckets/{bucket}/purge:
    post:
      description: |-
        Takes: `key`, in the query

        Returns: A record with `holders`
      operationId: Purge
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: key, required: true, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema: {anyOf: [{$ref: '#/components/schemas/StepLineOfPurged'}, {$ref: '#/components/schemas/ErrorLine'}]}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Purge
      tags: [Space]
  /buckets/{bucket}/receipt:
    get:
      description: |-
        Query: `key`, `version_id`

        Returns: The receipt
      operationId: ShowReceipt
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: key, required: true, schema: {type: string}}
        - {in: query, name: version_id, schema: {type: string}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Receipt'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Show receipt
      tags: [Derived objects]
  /buckets/{bucket}/receipt/trace:
    get:
      description: |-
        Query: `key`, `version_id`

        Returns: An object a line, depth first, as an input with `depth`. `repeated` says that its inputs were listed before, and `cut` that they are not recorded
      operationId: TraceReceipt
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: key, required: true, schema: {type: string}}
        - {in: query, name: version_id, schema: {type: string}}
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/TraceStep'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Trace receipt
      tags: [Derived objects]
  /buckets/{bucket}/receipt/verify:
    post:
      description: |-
        Query: `key`, `version_id`

        Returns: Lines as for compose. A hash that differs is an error
      operationId: VerifyReceipt
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: key, required: true, schema: {type: string}}
        - {in: query, name: version_id, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema:
                anyOf: [{$ref: '#/components/schemas/HashingLineOfReceipt'}, {$ref: '#/components/schemas/ErrorLine'}]
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Verify receipt
      tags: [Derived objects]
  /buckets/{bucket}/release:
    delete:
      description: |-
        Query: `name`

        Returns: The release
      operationId: RemoveRelease
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: name, required: true, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Release'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Remove release
      tags: ['Releases, aliases and bundles']
    get:
      description: |-
        Query: `name`

        Returns: The release, with `"manifest": {"fields", "imports", "files": [{"name", "kind", "mode", "size", "hash", "attachments", "typed": {"kind", "abi", "hash"}}]}`
      operationId: ShowRelease
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: name, required: true, schema: {type: string}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/ShownRelease'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Show release
      tags: ['Releases, aliases and bundles']
  /buckets/{bucket}/release/promote:
    post:
      description: |-
        Query: `name`

        Body: `{"to", "keep", "signatures", "checkpoint"}`, with `keep` in seconds and [signatures](../internals/format/releases.md#signatures) of those receipts

        Returns: Lines `{"done", "total"}` of bytes hashed, then `{"result": release}`
      operationId: PromoteRelease
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: name, required: true, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/PromotionRequest'}}}}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema:
                anyOf: [{$ref: '#/components/schemas/HashingLineOfRelease'}, {$ref: '#/components/schemas/ErrorLine'}]
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Promote release
      tags: ['Releases, aliases and bundles']
  /buckets/{bucket}/release/receipts:
    get:
      description: |-
        Query: `name`

        Returns: Its [curated receipts](../internals/format/releases.md#curated-receipts), as they leave the store once it is published
      operationId: CurateRelease
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: name, required: true, schema: {type: string}}
      responses:
        "200":
          content: {application/json: {schema: {items: {$ref: '#/components/schemas/ReleaseDerivation'}, type: array}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Curate release
      tags: ['Releases, aliases and bundles']
  /buckets/{bucket}/releases:
    get:
      description: 'Returns: A release a line'
      operationId: ListReleases
      parameters: [{$ref: '#/components/parameters/bucket'}]
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Release'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: List releases
      tags: ['Releases, aliases and bundles']
    post:
      description: |-
        Query: `prefix`

        Body: `{"name", "fields": [{"name", "value"}], "imports": [RELEASE], "attachments": {FILE: [{"role", "name"}]}, "kinds": {FILE: {"kind", "abi"}}}`

        Returns: Lines `{"done", "total"}` of bytes hashed, then `{"result": release}`
      operationId: CreateRelease
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: prefix, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/ReleaseSpec'}}}}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema:
                anyOf: [{$ref: '#/components/schemas/HashingLineOfRelease'}, {$ref: '#/components/schemas/ErrorLine'}]
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Create release
      tags: ['Releases, aliases and bundles']
  /buckets/{bucket}/releases/expire:
    post:
      description: |-
        Query: `prefix`

        Body: `{"keep_last", "older_than", "confirm"}`, the age in seconds

        Returns: A line for each release, newest first: `name`, `created`, and unless it goes why it `stays` (`published`, `certified`, `alias`, `last`, `recent` or `import`) and `for` which alias or release
      operationId: ExpireReleases
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: prefix, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/ExpiryRequest'}}}}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema: {anyOf: [{$ref: '#/components/schemas/ReleaseFate'}, {$ref: '#/components/schemas/ErrorLine'}]}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Expire releases
      tags: ['Releases, aliases and bundles']
  /buckets/{bucket}/rename:
    post:
      description: |-
        Takes: `key` or `prefix`; `{"to", "exact", "overwrite", "dry_run", "if_fingerprint"}`

        Returns: An outcome
      operationId: Rename
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: key, schema: {type: string}}
        - {in: query, name: prefix, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/RenameRequest'}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Outcome'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Rename
      tags: [History]
  /buckets/{bucket}/retention:
    get:
      description: 'Returns: `name`, `all_days`, `weekly_days`, `monthly_days`'
      operationId: GetRetention
      parameters: [{$ref: '#/components/parameters/bucket'}]
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/HistoryPolicy'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Get retention
      tags: [Space]
    put:
      description: |-
        Takes: `policy`

        Returns: The same
      operationId: SetRetention
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {$ref: '#/components/parameters/message'}
        - description: The `x-grove-setting` of its GET, which must still hold
          in: header
          name: X-Grove-If-Setting
          schema: {type: string}
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/NewRetention'}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/HistoryPolicy'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Set retention
      tags: [Space]
  /buckets/{bucket}/rollback:
    post:
      description: |-
        Takes: `key` or `prefix`; `{"to", "until", "exact", "if_lsn", "dry_run", "if_fingerprint"}`

        Returns: An outcome. With the REF `until`, it undoes only the commits after `to` up to that one, and its commit has no `source`. Keys that have changed again stay, and are listed as conflicts
      operationId: Rollback
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: key, schema: {type: string}}
        - {in: query, name: prefix, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/RollbackRequest'}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Outcome'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Rollback
      tags: [History]
  /buckets/{bucket}/transactions:
    post:
      description: |-
        Takes: `prefix`, which all its keys must start with

        Returns: `id`, and the bucket's `lsn`
      operationId: BeginTransaction
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: prefix, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Transaction'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Begin transaction
      tags: [Transactions]
  /buckets/{bucket}/transactions/{id}:
    delete:
      description: 'Returns: `{}`'
      operationId: AbortTransaction
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {$ref: '#/components/parameters/id'}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200": {content: {application/json: {schema: {properties: {}, type: object}}}, description: One value}
        default: {$ref: '#/components/responses/refusal'}
      summary: Abort transaction
      tags: [Transactions]
  /buckets/{bucket}/transactions/{id}/commit:
    post:
      description: |-
        Takes: `{"if_lsn", "delete_rest"}`. The latter deletes every key under the prefix that was neither staged nor kept

        Returns: An outcome. After a refusal the transaction is still open
      operationId: CommitTransaction
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {$ref: '#/components/parameters/id'}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/CommitRequest'}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Outcome'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Commit transaction
      tags: [Transactions]
  /buckets/{bucket}/transactions/{id}/object:
    put:
      description: |-
        Takes: `key`; the content as the body, with PutObject's headers for content, metadata, tags, ACL and checksums. The bucket's default encryption and retention apply

        Returns: `key`, `size`, `md5`
      operationId: StageObject
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {$ref: '#/components/parameters/id'}
        - {in: query, name: key, required: true, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {application/octet-stream: {schema: {format: binary, type: string}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Staged'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Stage object
      tags: [Transactions]
  /buckets/{bucket}/transactions/{id}/patch:
    put:
      description: |-
        Takes: `key`, `base_bucket` (or a view), `base_key`, and optionally `base_etag`; a [patch](../internals/format/patches.md) as the body, with the same headers, whose checksums are the content's. The caller must be allowed GetObject of the base

        Returns: The same. 412 if the base changes meanwhile, or does not give the patch's SHA-256; 501 if the bucket's default is SSE-KMS
      operationId: StagePatch
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {$ref: '#/components/parameters/id'}
        - {in: query, name: key, required: true, schema: {type: string}}
        - {in: query, name: base_bucket, required: true, schema: {type: string}}
        - {in: query, name: base_key, required: true, schema: {type: string}}
        - {in: query, name: base_etag, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {application/octet-stream: {schema: {format: binary, type: string}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Staged'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Stage patch
      tags: [Transactions]
  /buckets/{bucket}/transactions/{id}/steps:
    post:
      description: |-
        Takes: `{"delete": [KEY], "keep": [{"key", "etag"}]}`: at most 1,000, in 8 MiB. A kept key must still have its ETag at the commit, and keeping needs `list`

        Returns: `{}`
      operationId: AddSteps
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {$ref: '#/components/parameters/id'}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/Steps'}}}}
      responses:
        "200": {content: {application/json: {schema: {properties: {}, type: object}}}, description: One value}
        default: {$ref: '#/components/responses/refusal'}
      summary: Add steps
      tags: [Transactions]
  /buckets/{bucket}/undelete:
    post:
      description: |-
        Takes: `key` or `prefix`; in the body `since` (a REF) or `within` (seconds), and optionally `exact`, `as`, `id`, `dry_run`, `if_fingerprint`

        Returns: An outcome, with the `pruned_points` that it could not see before `kept_from`, and the `others` of that name that are kept. If a bucket came back, `bucket` is as in the status, with `as`, `in_force` and `dropped_policy`
      operationId: Undelete
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: key, schema: {type: string}}
        - {in: query, name: prefix, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/UndeleteRequest'}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Undeleted'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Undelete
      tags: [History]
  /buckets/{bucket}/watch:
    get:
      description: |-
        Takes: `key` or `prefix`; `after` (a cursor or LSN; default the tip), `limit` (at most 1,000), `wait` (seconds; default 30, at most 60)

        Returns: `commits`, oldest first and perhaps none, and the `cursor` to ask with next
      operationId: Watch
      parameters:
        - {$ref: '#/components/parameters/bucket'}
        - {in: query, name: key, schema: {type: string}}
        - {in: query, name: prefix, schema: {type: string}}
        - {in: query, name: after, schema: {type: string}}
        - {in: query, name: limit, schema: {type: integer}}
        - {in: query, name: wait, schema: {type: integer}}
      responses:
        "200": {content: {application/json: {schema: {$ref: '#/components/schemas/Feed'}}}, description: One value}
        default: {$ref: '#/components/responses/refusal'}
      summary: Watch
      tags: [History]
  /checkpoints:
    delete:
      description: |-
        Takes: `name` in the query

        Returns: The checkpoint that was removed
      operationId: RemoveCheckpoint
      parameters:
        - {in: query, name: name, required: true, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Checkpoint'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Remove checkpoint
      tags: [Verify and checkpoints]
    get:
      description: 'Returns: `dataset`, `warnings` and `checkpoints`'
      operationId: ListCheckpoints
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Checkpoints'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: List checkpoints
      tags: [Verify and checkpoints]
    post:
      description: 'Returns: The checkpoint: `name`, `time`, `snapshot`, `positions`, `held`'
      operationId: TakeCheckpoint
      parameters: [{$ref: '#/components/parameters/message'}]
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Checkpoint'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Take checkpoint
      tags: [Verify and checkpoints]
  /find:
    get:
      description: 'Returns: The same, from every bucket that the caller may list'
      operationId: FindAnywhere
      parameters:
        - {in: query, name: q, schema: {type: string}}
        - {in: query, name: prefix, schema: {type: string}}
        - {in: query, name: versions, schema: {type: boolean}}
        - {in: query, name: sort, schema: {type: string}}
        - {in: query, name: reverse, schema: {type: boolean}}
        - {in: query, name: limit, schema: {type: integer}}
        - {in: query, name: after, schema: {type: string}}
        - {in: query, name: types, schema: {type: boolean}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Matches'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Find anywhere
      tags: [Search]
  /keys:
    delete:
      description: |-
        Takes: `access_key`, in the query

        Returns: The key, now revoked with its descendants
      operationId: RevokeKey
      parameters:
        - {in: query, name: access_key, required: true, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200": {content: {application/json: {schema: {$ref: '#/components/schemas/Key'}}}, description: One value}
        default: {$ref: '#/components/responses/refusal'}
      summary: Revoke key
      tags: [Accounts and keys]
    get:
      description: |-
        Takes: Optionally `all=true`, in the query

        Returns: A line for each active key that the caller manages; with `all`, the others too
      operationId: ListKeys
      parameters: [{in: query, name: all, schema: {type: boolean}}]
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Key'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: List keys
      tags: [Accounts and keys]
    post:
      description: |-
        Takes: `rights`, and optionally `bucket`, `prefix`, `aliases`, `note`, `account`, and `expires` or `expires_in` (seconds)

        Returns: The new key, with `secret_key`. A `bucket` may be several names or patterns, with commas between
      operationId: CreateKey
      parameters: [{$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/NewKey'}}}}
      responses:
        "200": {content: {application/json: {schema: {$ref: '#/components/schemas/Key'}}}, description: One value}
        default: {$ref: '#/components/responses/refusal'}
      summary: Create key
      tags: [Accounts and keys]
  /keys/import:
    post:
      description: |-
        Takes: `keys`, each as above and with `access_key` and `secret_key`

        Returns: A line for each key
      operationId: ImportKeys
      parameters: [{$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/KeyImport'}}}}
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Key'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Import keys
      tags: [Accounts and keys]
  /prune/confirm:
    post:
      description: |-
        Takes: Optionally `versions`, `skip_lost`

        Returns: A record
      operationId: Prune
      parameters: [{$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/PruneOptions'}}}}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema: {anyOf: [{$ref: '#/components/schemas/StepLineOfCleanup'}, {$ref: '#/components/schemas/ErrorLine'}]}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Prune
      tags: [Space]
  /prune/history:
    get:
      description: 'Returns: A line for each record, oldest first'
      operationId: PruneHistory
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Cleanup'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Prune history
      tags: [Space]
  /prune/plan:
    post:
      description: |-
        Takes: Optionally `versions`

        Returns: A plan
      operationId: PlanPrune
      parameters: [{$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/PruneOptions'}}}}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema: {anyOf: [{$ref: '#/components/schemas/StepLineOfPrunePlan'}, {$ref: '#/components/schemas/ErrorLine'}]}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Plan prune
      tags: [Space]
  /prune/reclaimable:
    get:
      description: 'Returns: `bytes`, and when they were `measured`, which is absent until they are'
      operationId: Reclaimable
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Reclaimable'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Reclaimable
      tags: [Space]
  /repack:
    post:
      description: |-
        Takes: `older_than`, in seconds

        Returns: A record
      operationId: Repack
      parameters: [{$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/RepackRequest'}}}}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema: {anyOf: [{$ref: '#/components/schemas/StepLineOfCleanup'}, {$ref: '#/components/schemas/ErrorLine'}]}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Repack
      tags: [Space]
  /roles:
    delete:
      description: |-
        Takes: `name`, in the query

        Returns: The role, now revoked with its sessions
      operationId: RemoveRole
      parameters:
        - {in: query, name: name, required: true, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200": {content: {application/json: {schema: {$ref: '#/components/schemas/Role'}}}, description: One value}
        default: {$ref: '#/components/responses/refusal'}
      summary: Remove role
      tags: [Roles]
    get:
      description: 'Returns: A role a line'
      operationId: ListRoles
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Role'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: List roles
      tags: [Roles]
    post:
      description: |-
        Takes: What a key takes; `name`; and `issuer`, `audience`, `subjects`, `claims` (lists by name), `issuer_keys`, `keys`, `max_seconds`

        Returns: The role, with `arn` and `state`
      operationId: AddRole
      parameters: [{$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/NewRole'}}}}
      responses:
        "200": {content: {application/json: {schema: {$ref: '#/components/schemas/Role'}}}, description: One value}
        default: {$ref: '#/components/responses/refusal'}
      summary: Add role
      tags: [Roles]
  /status:
    get:
      description: 'Returns: The status'
      operationId: Status
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Status'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Status
      tags: [Status]
  /sync:
    post:
      description: 'Returns: The status, once all that was committed here is published and all that was published elsewhere is here'
      operationId: Sync
      parameters: [{$ref: '#/components/parameters/message'}]
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Status'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Sync
      tags: [Status]
  /usage:
    get:
      description: 'Returns: `buckets`, `accounts` and `measured`; see [the page on budgets](budgets.md#usage)'
      operationId: Usage
      responses:
        "200": {content: {application/json: {schema: {$ref: '#/components/schemas/Usage'}}}, description: One value}
        default: {$ref: '#/components/responses/refusal'}
      summary: Usage
      tags: [Budgets]
  /verify:
    post:
      description: |-
        Takes: `remote`, `repair`, `discard_damaged`

        Returns: Lines of `progress` (`done`, `total`), of `damage`, and last of `verified`
      operationId: Verify
      parameters: [{$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/VerifyOptions'}}}}
      responses:
        "200":
          content:
            application/x-ndjson:
              schema: {anyOf: [{$ref: '#/components/schemas/VerifyEvent'}, {$ref: '#/components/schemas/ErrorLine'}]}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: Verify
      tags: [Verify and checkpoints]
  /webhooks:
    delete:
      description: |-
        Takes: `name`, in the query

        Returns: The webhook as it was
      operationId: RemoveWebhook
      parameters:
        - {in: query, name: name, required: true, schema: {type: string}}
        - {$ref: '#/components/parameters/message'}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Webhook'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Remove webhook
      tags: [Webhooks]
    get:
      description: 'Returns: A webhook a line, with `backlogs`'
      operationId: ListWebhooks
      responses:
        "200":
          content:
            application/x-ndjson: {schema: {anyOf: [{$ref: '#/components/schemas/Webhook'}, {$ref: '#/components/schemas/ErrorLine'}]}}
          description: One value a line
        default: {$ref: '#/components/responses/refusal'}
      summary: List webhooks
      tags: [Webhooks]
    post:
      description: |-
        Takes: `name`, `url`

        Returns: The webhook, with `secret`
      operationId: AddWebhook
      parameters: [{$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/NewWebhook'}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Webhook'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Add webhook
      tags: [Webhooks]
    put:
      description: |-
        Takes: `name`; and `url`, `"new_secret": true` or both

        Returns: The webhook, with `secret` if that is new
      operationId: SetWebhook
      parameters: [{$ref: '#/components/parameters/message'}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/WebhookChange'}}}}
      responses:
        "200":
          content: {application/json: {schema: {$ref: '#/components/schemas/Webhook'}}}
          description: One value
        default: {$ref: '#/components/responses/refusal'}
      summary: Set webhook
      tags: [Webhooks]
  /whoami:
    get:
      description: 'Returns: The caller''s key, with `"operator": true` if it may run the store as a whole'
      operationId: WhoAmI
      responses:
        "200": {content: {application/json: {schema: {$ref: '#/components/schemas/Key'}}}, description: One value}
        default: {$ref: '#/components/responses/refusal'}
      summary: Who am i
      tags: [Accounts and keys]
components:
  parameters:
    bucket:
      description: A bucket, or a view `NAME--at-REF`
      in: path
      name: bucket
      required: true
      schema: {type: string}
    id: {description: A transaction, in: path, name: id, required: true, schema: {type: string}}
    message:
      description: Of the commit, if the request makes one. It may be in RFC 2047's encoded words
      in: header
      name: X-Grove-Message
      schema: {type: string}
  responses:
    refusal: {content: {application/json: {schema: {$ref: '#/components/schemas/Error'}}}, description: A refusal}
  schemas:
    Account:
      description: An Account owns buckets.
      properties: {created: {format: date-time, type: string}, email: {type: string}, name: {type: string}}
      required: [name]
      type: object
    AccountStatus:
      description: AccountStatus describes an account that has a budget.
      properties:
        budget: {$ref: '#/components/schemas/Budget'}
        name: {type: string}
        retained_bytes: {format: int64, type: integer}
      required: [budget, name, retained_bytes]
      type: object
    AccountUsage:
      description: AccountUsage is that of all of an account's buckets.
      properties:
        account: {type: string}
        budget: {$ref: '#/components/schemas/Budget'}
        current_bytes: {description: in all the versions that S3 shows, format: int64, type: integer}
        frees_bytes:
          description: FreesBytes are the stored bytes that no other account needs.
          format: int64
          type: integer
        history_bytes:
          description: that only past points, releases, anchors and deleted buckets keep
          format: int64
          type: integer
        retained_bytes: {description: their sum, format: int64, type: integer}
        upload_bytes: {description: in the parts of open uploads, format: int64, type: integer}
      required: [account, current_bytes, history_bytes, retained_bytes, upload_bytes]
      type: object
    Alias:
      description: An Alias is a name that can be moved from one release to another.
      properties:
        id: {type: string}
        name: {type: string}
        release: {type: string}
        trust:
          description: Trust, unless empty, has the ids of keys, one of which must have certified its release.
          items: {type: string}
          type: array
      required: [name, release]
      type: object
    AliasChange:
      description: An AliasChange moves an alias.
      properties:
        expect:
          description: Expect, if set, is the release that the alias must lead to now, or "" if it must not exist.
          type: string
        release: {type: string}
        trust:
          description: Trust, unless empty, replaces the keys that the alias trusts.
          items: {type: string}
          type: array
      type: object
    Anchor:
      description: An Anchor keeps a point of a bucket's history, or one version of one key, from being pruned. Its name is a REF.
      properties:
        access_key: {type: string}
        account: {type: string}
        checkpoint: {description: Checkpoint names the checkpoint that the anchor holds., type: string}
        key: {description: of an anchor on a version, type: string}
        lsn: {description: of an anchor on a point, format: int64, type: integer}
        name: {type: string}
        reason: {type: string}
        time: {format: date-time, type: string}
        version_id: {description: likewise, type: string}
      required: [name]
      type: object
    Backlog:
      description: A Backlog is what one bucket has yet to tell one webhook.
      properties:
        bucket: {type: string}
        commits: {description: from the one whose event is next, format: int64, type: integer}
        error: {description: of the last attempt, type: string}
        failing_since: {format: date-time, type: string}
        lost:
          description: Lost is when a prune last took events that had not been delivered.
          format: date-time
          type: string
        oldest: {description: the time of that event, format: date-time, type: string}
      required: [bucket, commits]
      type: object
    BucketPlan:
      description: A BucketPlan says what goes from one bucket, and what stays.
      properties:
        awaited:
          description: Awaited names a webhook whose undelivered events keep more than the retention would.
          type: string
        bucket: {type: string}
        deleted: {type: boolean}
        kept:
          description: the earlier ones that stay
          items: {$ref: '#/components/schemas/KeptPoint'}
          nullable: true
          type: array
        kept_from: {description: every point stays from this LSN on, format: int64, type: integer}
        kept_until:
          description: KeptUntil is set for a deleted bucket that stays whole, as its time has not come.
          format: date-time
          type: string
        lsn: {format: int64, type: integer}
        points_going: {format: int64, type: integer}
        points_staying: {format: int64, type: integer}
        retention: {$ref: '#/components/schemas/HistoryPolicy'}
        versions: {$ref: '#/components/schemas/VersionPlan'}
      required: [bucket, kept, kept_from, lsn, points_going, points_staying, retention]
      type: object
    BucketStatus:
      description: BucketStatus describes one bucket.
      properties:
        budget: {$ref: '#/components/schemas/Budget'}
        error: {description: why it cannot be served or published, type: string}
        loading:
          description: Loading says that its log is still being read from the remote, so the figures are not yet its own.
          type: boolean
        logical_bytes: {format: int64, type: integer}
        lsn: {format: int64, type: integer}
        name: {type: string}
        objects: {format: int64, type: integer}
        parent: {description: the bucket that it was forked from, type: string}
        parent_lsn: {format: int64, type: integer}
        published_lsn: {format: int64, type: integer}
        refused:
          description: Refused is when a cache lately had no room for a write, because of what it may not evict.
          format: date-time
          type: string
        retained_bytes: {description: with history and open uploads, format: int64, type: integer}
      required: [logical_bytes, lsn, name, objects, published_lsn, retained_bytes]
      type: object
    BucketUsage:
      description: BucketUsage is that of one bucket, which may be a deleted one that is still kept.
      properties:
        account: {type: string}
        bucket: {type: string}
        budget: {$ref: '#/components/schemas/Budget'}
        current_bytes: {description: in all the versions that S3 shows, format: int64, type: integer}
        deleted: {type: boolean}
        frees_bytes:
          description: FreesBytes are the stored bytes that nothing else needs.
          format: int64
          type: integer
        history_bytes:
          description: that only past points, releases, anchors and deleted buckets keep
          format: int64
          type: integer
        objects: {format: int64, type: integer}
        retained_bytes: {description: their sum, format: int64, type: integer}
        upload_bytes: {description: in the parts of open uploads, format: int64, type: integer}
      required: [account, bucket, current_bytes, history_bytes, objects, retained_bytes, upload_bytes]
      type: object
    Budget:
      description: A Budget bounds the bytes that a bucket retains, or all buckets of an account. The zero Budget is none.
      properties:
        bytes: {description: 0 is no bound, format: int64, type: integer}
        evict:
          description: 'Evict makes the bucket a cache: it keeps no past, and drops its least recently read objects to make room.'
          type: boolean
        unused_ns:
          description: Unused, if not 0, is how long a cache keeps an object that is not read.
          format: int64
          type: integer
      type: object
    Change:
      description: A Change is what became of one key. It describes the new version, or the one that was deleted.
      properties:
        etag: {type: string}
        key: {type: string}
        kind: {description: 'Values: `added` `modified` `deleted` `updated` `versions` `written`', type: string}
        size: {format: int64, type: integer}
        version_id: {type: string}
      required: [key, kind, size]
      type: object
    Checkpoint:
      description: A Checkpoint is a frozen copy of a gateway's data folder.
      properties:
        held: {description: Held says that rotation passes over it., type: boolean}
        name: {type: string}
        positions:
          additionalProperties: {format: int64, type: integer}
          description: Positions are the LSNs that it holds of each bucket, at least.
          nullable: true
          type: object
        snapshot:
          description: Snapshot names the ZFS snapshot. Without one, the checkpoint is made of hard links.
          type: string
        time: {format: date-time, type: string}
      required: [held, name, positions, time]
      type: object
    Checkpoints:
      description: Checkpoints describe a gateway's checkpoints and where they are kept.
      properties:
        checkpoints:
          description: oldest first
          items: {$ref: '#/components/schemas/Checkpoint'}
          nullable: true
          type: array
        dataset: {description: '"" if the folder is not on ZFS', type: string}
        warnings: {items: {type: string}, type: array}
      required: [checkpoints]
      type: object
    Cleanup:
      description: A Cleanup is one prune, purge or repacking, as the audit trail has it.
      properties:
        access_key: {type: string}
        account: {type: string}
        bucket: {type: string}
        condemned_segments: {format: int64, type: integer}
        deleted_segments: {description: from the remote, format: int64, type: integer}
        deltas: {description: chunks that became deltas, format: int64, type: integer}
        ended: {description: 'zero while it runs, or if it was cut off', format: date-time, type: string}
        erased:
          description: Erased says that the collection left no dead chunk outside the condemned segments.
          type: boolean
        error: {type: string}
        freed_bytes:
          description: FreedBytes left this disk. Copying from the remote can make it negative.
          format: int64
          type: integer
        key: {type: string}
        kind: {description: 'Values: `prune` `purge` `repack`', type: string}
        lost: {description: as in a plan, items: {type: string}, type: array}
        opened: {description: archives that became text and recipes, format: int64, type: integer}
        recompressed: {description: 'chunks that stayed whole, in less room', format: int64, type: integer}
        removed: {items: {$ref: '#/components/schemas/Removal'}, type: array}
        started: {format: date-time, type: string}
        waiting_bytes:
          description: WaitingBytes stay on the remote until a prune after WaitingUntil.
          format: int64
          type: integer
        waiting_until: {format: date-time, type: string}
      required: [condemned_segments, deleted_segments, freed_bytes, kind, started, waiting_bytes]
      type: object
    CleanupProgress:
      description: CleanupProgress says how far a cleanup is. Total is 0 if it is not known.
      properties: {done: {format: int64, type: integer}, step: {type: string}, total: {format: int64, type: integer}}
      required: [step]
      type: object
    ClockDoubt:
      description: A ClockDoubt says that a gateway's clock may be wrong.
      properties:
        ahead_seconds: {description: of the witness; negative if it is behind, format: int64, type: integer}
        witness: {description: 'Values: `remote` `jump` `commit` `idle`', type: string}
      required: [ahead_seconds, witness]
      type: object
    Commit:
      description: A Commit is one entry of a bucket's log.
      properties:
        access_key: {type: string}
        account: {type: string}
        change_count: {description: of the selected keys, format: int64, type: integer}
        changes:
          description: the first of them, by key
          items: {$ref: '#/components/schemas/Change'}
          nullable: true
          type: array
        cursor: {description: 'in a feed: where to resume after it', type: string}
        lsn: {format: int64, type: integer}
        message: {type: string}
        names:
          description: of the releases from under the selection, and their aliases; of a whole bucket, its anchors too
          items: {$ref: '#/components/schemas/NameChange'}
          type: array
        note: {description: 'of the key, or a session''s role and name', type: string}
        op: {type: string}
        pruned: {description: its point can no longer be read, type: boolean}
        replayed: {description: it was first acknowledged under another LSN, type: boolean}
        settings: {description: the bucket's settings that it changed, items: {type: string}, type: array}
        source: {$ref: '#/components/schemas/Provenance'}
        subject: {description: whom a session was given to, type: string}
        time: {format: date-time, type: string}
      required: [change_count, changes, lsn, op, time]
      type: object
    CommitRequest:
      description: A CommitRequest says how to commit a transaction.
      properties: {delete_rest: {type: boolean}, if_lsn: {format: int64, type: integer}}
      type: object
    Conflict:
      description: A Conflict is a key that both sides of a merge changed, and how each did. In a rollback of some commits, those are the source, and the later ones the target.
      properties:
        key: {type: string}
        source: {description: 'Values: `added` `modified` `deleted` `updated` `versions` `written`', type: string}
        target: {description: 'Values: `added` `modified` `deleted` `updated` `versions` `written`', type: string}
      required: [key, source, target]
      type: object
    CopyStatus:
      description: CopyStatus says how far a gateway is from needing no remote to serve its store.
      properties:
        error: {description: why fetching waits, type: string}
        missing_bytes: {description: in the segments that are yet to be fetched, format: int64, type: integer}
        whole: {description: 'every bucket is loaded, and all content that is known of is here', type: boolean}
      required: [missing_bytes, whole]
      type: object
    Damage:
      description: Damage is one thing that a verification found wrong.
      properties:
        bucket: {type: string}
        discarded: {description: 'commits were given up, which Problem names', type: boolean}
        key: {type: string}
        kind: {description: 'Values: `segment` `log` `index` `manifest` `content`', type: string}
        lsn: {format: int64, type: integer}
        name: {description: 'of the segment, log or index, or what else the content belongs to', type: string}
        problem: {type: string}
        repaired: {type: boolean}
        version_id: {type: string}
      required: [kind, problem, repaired]
      type: object
    DeletedBucket:
      description: A DeletedBucket is one that is kept, so that it can be brought back.
      properties:
        deleted: {format: date-time, type: string}
        id: {description: ID tells it from others of its name., type: string}
        kept_until:
          description: KeptUntil is the time after which a prune forgets it.
          format: date-time
          type: string
        name: {type: string}
        owner: {type: string}
      required: [deleted, id, kept_until, name, owner]
      type: object
    DiskStatus:
      description: DiskStatus describes the file system of the data folder.
      properties:
        free_bytes: {format: int64, type: integer}
        full: {description: new content is refused, type: boolean}
        total_bytes: {description: 0 if the file system does not say, format: int64, type: integer}
      required: [free_bytes, full, total_bytes]
      type: object
    Divergence:
      description: A Divergence reports commits that were set aside and could not all be replayed. It stands until the branch bucket is deleted.
      properties:
        branch: {type: string}
        bucket: {type: string}
        cause: {description: 'Values: `clash` `doubt` `displaced`', type: string}
        count: {format: int64, type: integer}
        keys: {description: the first of them, items: {type: string}, nullable: true, type: array}
        time: {format: date-time, type: string}
      required: [branch, bucket, count, keys, time]
      type: object
    Error:
      description: An Error is a refusal by the gateway. Its codes are those of the S3 API.
      properties:
        code: {type: string}
        message: {type: string}
        request_id: {type: string}
        status: {format: int64, type: integer}
      required: [code, message, request_id, status]
      type: object
    ErrorLine:
      description: An ErrorLine ends a stream of lines that failed after it began.
      properties: {grove_error: {allOf: [{$ref: '#/components/schemas/Error'}], nullable: true}}
      required: [grove_error]
      type: object
    ExpiryRequest:
      description: An ExpiryRequest says which releases stay. It needs one of the two limits.
      properties:
        confirm: {type: boolean}
        keep_last: {format: int64, type: integer}
        older_than: {description: seconds, type: number}
      type: object
    Feed:
      description: A Feed answers a FeedQuery. Its Cursor also passes the commits that were not selected.
      properties:
        commits: {items: {$ref: '#/components/schemas/Commit'}, nullable: true, type: array}
        cursor: {type: string}
      required: [commits, cursor]
      type: object
    File:
      description: A File is a key with content, and what it takes to work out its ETag from the same bytes.
      properties:
        etag: {type: string}
        folder:
          description: Folder says that Key is only what some keys start with, up to the listing's delimiter.
          type: boolean
        key: {type: string}
        metadata: {items: {$ref: '#/components/schemas/Pair'}, type: array}
        mode: {description: 'The details, if they were asked for.', type: string}
        modified: {format: date-time, type: string}
        parts:
          description: their sizes, if it was uploaded in parts
          items: {format: int64, type: integer}
          type: array
        size: {format: int64, type: integer}
        tags: {items: {$ref: '#/components/schemas/Pair'}, type: array}
        withheld:
          description: Withheld says that the details are missing, as the caller may not read them or the key has just changed.
          type: boolean
      required: [etag, key, size]
      type: object
    FileHash:
      description: A FileHash is the SHA-256 of the plain bytes of the version that has this ETag.
      properties: {etag: {type: string}, hash: {type: string}}
      required: [etag, hash]
      type: object
    FileType:
      description: A FileType is what an object's first bytes say that it is. The zero FileType is unknown.
      properties:
        detector: {description: the operator's that knew it, type: string}
        kind: {description: such as image or code, type: string}
        language: {description: 'of code, config and markup', type: string}
        media_type: {type: string}
        text: {description: content terms can search it, type: boolean}
      required: [kind, media_type, text]
      type: object
    ForkRequest:
      description: A ForkRequest names the bucket or view that a new bucket starts as.
      properties: {source: {type: string}}
      type: object
    Forked:
      description: Forked describes a new fork.
      properties:
        bucket: {type: string}
        lsn: {format: int64, type: integer}
        source: {$ref: '#/components/schemas/Provenance'}
      required: [bucket, lsn, source]
      type: object
    HashingLineOfFileHash:
      description: A HashingLine is a line of a reply that has to read content first. Only the last has a Result.
      properties:
        done: {description: bytes, format: int64, type: integer}
        result: {$ref: '#/components/schemas/FileHash'}
        total: {format: int64, type: integer}
      type: object
    HashingLineOfReceipt:
      description: A HashingLine is a line of a reply that has to read content first. Only the last has a Result.
      properties:
        done: {description: bytes, format: int64, type: integer}
        result: {$ref: '#/components/schemas/Receipt'}
        total: {format: int64, type: integer}
      type: object
    HashingLineOfRelease:
      description: A HashingLine is a line of a reply that has to read content first. Only the last has a Result.
      properties:
        done: {description: bytes, format: int64, type: integer}
        result: {$ref: '#/components/schemas/Release'}
        total: {format: int64, type: integer}
      type: object
    HeldVersion:
      description: A HeldVersion is what a mirror compares with the other server's version or delete marker.
      properties:
        delete_marker: {type: boolean}
        etag: {type: string}
        former_id: {description: empty if it was written here, type: string}
        former_place: {type: string}
        id: {description: also of a null version, type: string}
        key: {type: string}
        latest: {type: boolean}
        legal_hold: {description: 'Values: `ON` `OFF`', type: string}
        lock_mode: {description: 'Values: `GOVERNANCE` `COMPLIANCE`', type: string}
        modified: {format: date-time, type: string}
        "null": {type: boolean}
        retain_until: {format: date-time, type: string}
        size: {format: int64, type: integer}
        tags: {items: {$ref: '#/components/schemas/Pair'}, type: array}
      required: [id, key, modified, size]
      type: object
    HistoryPolicy:
      description: A HistoryPolicy says which past points of a bucket stay readable. The zero value is the default policy.
      properties:
        all_days: {description: every point is kept this long, format: int64, type: integer}
        monthly_days: {description: 'then one a month, up to this age', format: int64, type: integer}
        name: {type: string}
        weekly_days: {description: 'then one a week, up to this age', format: int64, type: integer}
      required: [all_days, monthly_days, name, weekly_days]
      type: object
    Holder:
      description: A Holder still has content that a purged key had.
      properties:
        bucket: {type: string}
        kind:
          description: 'Values: `fork` `anchor` `release` `key` `upload` `checkpoint` `deleted` `damaged`'
          type: string
        name: {type: string}
      required: [kind]
      type: object
    ImportedKey:
      description: An ImportedKey is a NewKey with its credentials.
      properties:
        access_key: {type: string}
        account: {description: for the root key alone, type: string}
        aliases: {description: 'that it may move, if it has a prefix', items: {type: string}, type: array}
        bucket: {type: string}
        expires: {format: date-time, type: string}
        expires_in: {description: 'seconds, by the gateway''s clock', type: number}
        note: {type: string}
        prefix: {type: string}
        rights: {items: {type: string}, nullable: true, type: array}
        secret_key: {type: string}
      type: object
    JobStatus:
      description: JobStatus says how a background job has fared since the gateway's start.
      properties:
        error: {description: of the last run, type: string}
        every_seconds: {description: 'how often it runs, or looks whether it is due', type: number}
        failing_since: {format: date-time, type: string}
        failures: {format: int64, type: integer}
        last_success: {format: date-time, type: string}
        name: {type: string}
        overdue_since:
          description: OverdueSince is set if restarts or other work keep the job from finishing a run.
          format: date-time
          type: string
        running_seconds: {description: of the run under way, type: number}
        successes: {format: int64, type: integer}
      required: [every_seconds, failures, name, successes]
      type: object
    Kept:
      description: Kept is a key to leave as it is. The commit fails unless the key has this ETag.
      properties: {etag: {type: string}, key: {type: string}}
      type: object
    KeptPoint:
      description: A KeptPoint is a point and one reason why it stays.
      properties:
        lsn: {format: int64, type: integer}
        name: {description: 'of the anchor or bucket, or the date that the point shows', type: string}
        reason: {description: 'Values: `weekly` `monthly` `anchor` `fork` `merge`', type: string}
      required: [lsn, reason]
      type: object
    Key:
      description: A Key is an access key and what it allows.
      properties:
        access_key: {type: string}
        account: {type: string}
        aliases: {description: 'that it may move, if it has a prefix', items: {type: string}, type: array}
        bucket: {type: string}
        created: {format: date-time, type: string}
        expires: {format: date-time, type: string}
        note: {type: string}
        operator: {description: 'only from WhoAmI: it may run the store as a whole', type: boolean}
        parent: {description: absent below the root key, type: string}
        prefix: {type: string}
        rights: {items: {type: string}, nullable: true, type: array}
        role: {description: 'of a session, like Subject', type: string}
        secret_key: {description: only when the key is made, type: string}
        state: {description: 'Values: `active` `expired` `revoked`', type: string}
        subject: {type: string}
      required: [access_key, account, rights, state]
      type: object
    KeyImport:
      description: A KeyImport asks for keys whose credentials exist already.
      properties: {keys: {items: {$ref: '#/components/schemas/ImportedKey'}, nullable: true, type: array}}
      type: object
    KnownDamage:
      description: KnownDamage counts the damage of one kind that was found in one place, and is not yet mended.
      properties:
        bucket: {type: string}
        count: {format: int64, type: integer}
        kind: {description: 'Values: `segment` `log` `index` `manifest` `content`', type: string}
        remote: {description: a verification of the remote found it, type: boolean}
      required: [count, kind]
      type: object
    Marks:
      description: Marks say what a bucket's rules do to a key, or to the keys that a folder has or will have.
      properties:
        expires: {description: of a key, format: date-time, type: string}
        expiring: {description: 'Expiring is what the lifecycle will delete. Values: `some` `all`', type: string}
        folder: {type: boolean}
        key: {type: string}
        public:
          description: 'Public is what anyone can read without a key. Of a folder it tells what the policy says, and nothing of ACLs. Values: `some` `all`'
          type: string
      required: [key]
      type: object
    MarksRequest:
      description: A MarksRequest names the keys and the prefixes to ask about.
      properties: {folders: {items: {type: string}, type: array}, keys: {items: {type: string}, type: array}}
      type: object
    Match:
      description: A Match is a version that a query selects.
      properties:
        bucket: {type: string}
        content_id: {type: string}
        content_type: {description: as the client set it, type: string}
        created: {format: date-time, type: string}
        creator: {type: string}
        etag: {type: string}
        key: {type: string}
        latest: {type: boolean}
        metadata: {additionalProperties: {type: string}, type: object}
        modified: {format: date-time, type: string}
        owner: {type: string}
        size: {format: int64, type: integer}
        tags: {additionalProperties: {type: string}, type: object}
        type: {$ref: '#/components/schemas/FileType'}
        version_id: {type: string}
      required: [bucket, created, etag, key, latest, modified, owner, size, version_id]
      type: object
    Matches:
      description: Matches is one page of a search.
      properties:
        matches: {items: {$ref: '#/components/schemas/Match'}, nullable: true, type: array}
        next: {description: 'Next is set if there is another page, and is its After.', type: string}
        skipped:
          description: Skipped are the caller's buckets that it may not search.
          items: {type: string}
          type: array
      required: [matches]
      type: object
    Mending:
      description: A Mending tells of something missing that this gateway has made good since its start.
      properties:
        bucket: {type: string}
        kind: {description: 'Values: `segment` `log` `index` `manifest` `content`', type: string}
        time: {format: date-time, type: string}
        what: {type: string}
      required: [kind, time, what]
      type: object
    MergeRequest:
      description: A MergeRequest names the bucket or view to merge.
      properties:
        dry_run: {type: boolean}
        if_fingerprint:
          description: IfFingerprint refuses any other changes than those of the dry run that gave it.
          type: string
        prefer: {description: 'Values: `source` `target`', type: string}
        source: {type: string}
      type: object
    Mirrored:
      description: Mirrored has the id of each version of a request, in order.
      properties: {ids: {items: {type: string}, nullable: true, type: array}}
      required: [ids]
      type: object
    NameChange:
      description: A NameChange is what a commit did to a release, an alias or an anchor.
      properties:
        action: {description: 'Values: `bound` `moved` `promoted` `removed`', type: string}
        from:
          allOf: [{$ref: '#/components/schemas/NameTarget'}]
          description: From and To are what it led to before and after. A release that the caller may not list is left out.
        kind: {description: 'Values: `anchor` `release` `alias`', type: string}
        name: {type: string}
        to: {$ref: '#/components/schemas/NameTarget'}
      required: [action, kind, name]
      type: object
    NameTarget:
      description: A NameTarget is the release that a name leads to, or the point that an anchor pins. It is empty for an anchor on a version.
      properties:
        domain: {description: of a release's own name, type: string}
        id: {type: string}
        lsn: {format: int64, type: integer}
        prefix: {description: that the release was made from, type: string}
        release: {type: string}
      type: object
    NewAccount:
      description: A NewAccount asks for an account.
      properties: {email: {type: string}, name: {type: string}}
      type: object
    NewAnchor:
      description: A NewAnchor asks for an anchor.
      properties:
        at:
          description: At is the REF of the point to pin, or at which to find Key. "" is the newest.
          type: string
        checkpoint: {description: 'Checkpoint, if set, is held for as long as the anchor stands.', type: string}
        key:
          description: 'Key, if set, has only one version of it pinned: VersionID, or else the current one.'
          type: string
        name: {type: string}
        reason: {type: string}
        version_id: {type: string}
      type: object
    NewBudget:
      description: A NewBudget replaces a budget.
      properties:
        bytes: {description: 0 is no bound, format: int64, type: integer}
        confirm: {description: Confirm accepts what a bucket loses by becoming a cache., type: boolean}
        evict:
          description: 'Evict makes the bucket a cache: it keeps no past, and drops its least recently read objects to make room.'
          type: boolean
        unused_ns:
          description: Unused, if not 0, is how long a cache keeps an object that is not read.
          format: int64
          type: integer
      type: object
    NewKey:
      description: A NewKey asks for a key below the caller's. With neither Expires nor ExpiresIn, it expires with the caller's.
      properties:
        account: {description: for the root key alone, type: string}
        aliases: {description: 'that it may move, if it has a prefix', items: {type: string}, type: array}
        bucket: {type: string}
        expires: {format: date-time, type: string}
        expires_in: {description: 'seconds, by the gateway''s clock', type: number}
        note: {type: string}
        prefix: {type: string}
        rights: {items: {type: string}, nullable: true, type: array}
      type: object
    NewRetention:
      description: A NewRetention sets a bucket's retention.
      properties: {policy: {description: as model.ParseHistoryPolicy reads it, type: string}}
      type: object
    NewRole:
      description: A NewRole asks for a role whose sessions are like this key. Its prefix may have ${CLAIM} in it.
      properties:
        account: {description: for the root key alone, type: string}
        aliases: {description: 'that it may move, if it has a prefix', items: {type: string}, type: array}
        audience: {type: string}
        bucket: {type: string}
        claims: {additionalProperties: {items: {type: string}, type: array}, type: object}
        expires: {format: date-time, type: string}
        expires_in: {description: 'seconds, by the gateway''s clock', type: number}
        issuer:
          description: Issuer is the URL of the OIDC provider whose tokens count, if they are for Audience.
          type: string
        issuer_keys: {description: 'IssuerKeys is the issuer''s JSON Web Key Set, for one that the gateway cannot ask.'}
        keys:
          description: Keys are the access keys that may assume it without a token.
          items: {type: string}
          type: array
        max_seconds: {description: of a session; 0 is an hour, format: int64, type: integer}
        name: {type: string}
        note: {type: string}
        prefix: {type: string}
        rights: {items: {type: string}, nullable: true, type: array}
        subjects:
          description: A token's subject must match one of Subjects, and each of Claims one of its patterns. A * stands for any characters.
          items: {type: string}
          type: array
      type: object
    NewWebhook:
      description: A NewWebhook asks for a webhook.
      properties: {name: {type: string}, url: {type: string}}
      type: object
    Outcome:
      description: An Outcome says what a merge, rollback, renaming or transaction did, or would do.
      properties:
        added: {format: int64, type: integer}
        changes: {items: {$ref: '#/components/schemas/Change'}, type: array}
        committed: {description: 'false after a dry run, and if there was nothing to do', type: boolean}
        conflict_count: {format: int64, type: integer}
        conflicts: {items: {$ref: '#/components/schemas/Conflict'}, type: array}
        deleted: {format: int64, type: integer}
        fingerprint:
          description: Fingerprint, from the dry run of a merge, rollback, undeletion or renaming, stands for all its changes.
          type: string
        lsn: {description: 'of the commit, or of the tip if there was none', format: int64, type: integer}
        modified: {format: int64, type: integer}
        updated: {format: int64, type: integer}
      required: [added, committed, deleted, lsn, modified, updated]
      type: object
    Pair:
      description: A Pair is a tag or an item of user metadata.
      properties: {name: {type: string}, value: {type: string}}
      required: [name, value]
      type: object
    Problem:
      description: A Problem is something that a person should look at. What and Remedy are whole sentences.
      properties:
        kind:
          description: 'Values: `damage` `bucket` `disk` `budget` `remote` `conflict` `clock` `job` `webhook`'
          type: string
        remedy: {type: string}
        serious: {description: 'Serious says that data is lost or at risk, or that requests fail.', type: boolean}
        subject: {description: 'the name of a bucket, an account, a job or a webhook', type: string}
        what: {type: string}
      required: [kind, remedy, serious, what]
      type: object
    Program:
      description: A Program derives objects in one bucket. Inputs and nodes share one space of names.
      properties:
        bucket: {type: string}
        inputs: {additionalProperties: {$ref: '#/components/schemas/ProgramInput'}, type: object}
        nodes: {additionalProperties: {$ref: '#/components/schemas/ProgramNode'}, type: object}
        outputs: {items: {$ref: '#/components/schemas/ProgramOutput'}, nullable: true, type: array}
      type: object
    ProgramConst:
      description: A Const is bytes in the program itself, spelled in one of two ways.
      properties: {base64: {type: string}, text: {type: string}}
      type: object
    ProgramInput:
      description: An Input selects a stored version.
      properties:
        bucket: {description: or a view; "" is the program's, type: string}
        key: {type: string}
        sha256: {description: that its bytes must have, type: string}
        version_id: {description: '"" is the current one', type: string}
      type: object
    ProgramNode:
      description: A Node has exactly one operation.
      properties:
        concat: {items: {type: string}, type: array}
        const: {$ref: '#/components/schemas/ProgramConst'}
        slice: {$ref: '#/components/schemas/ProgramSlice'}
      type: object
    ProgramOutput:
      description: An Output writes an input or a node to a key.
      properties: {content_type: {type: string}, from: {type: string}, key: {type: string}}
      type: object
    ProgramSlice:
      description: A Slice is a range of an input or a node.
      properties:
        length: {description: nil is up to the end, format: int64, type: integer}
        of: {type: string}
        offset: {format: int64, type: integer}
      type: object
    PromotionRequest:
      description: A PromotionRequest moves a release to "published" or "certified". All but To are for certifying.
      properties:
        checkpoint: {type: string}
        keep: {description: seconds, type: number}
        signatures: {items: {$ref: '#/components/schemas/ReleaseSignature'}, type: array}
        to: {type: string}
      type: object
    Provenance:
      description: A Provenance is the point that a commit forked, merged or rolled back to.
      properties:
        bucket: {description: 'empty if it is gone, or not the caller''s to know', type: string}
        lsn: {format: int64, type: integer}
      required: [lsn]
      type: object
    PruneOptions:
      description: PruneOptions say what a prune may remove.
      properties:
        skip_lost:
          description: SkipLost collects although some retained content is lost, which gives up what is left of that.
          type: boolean
        versions:
          description: Versions also removes the noncurrent versions that are not locked, anchored or recent.
          type: boolean
      type: object
    PrunePlan:
      description: A PrunePlan says what a prune would do now.
      properties:
        buckets: {items: {$ref: '#/components/schemas/BucketPlan'}, nullable: true, type: array}
        live_bytes: {description: 'of those, the ones that stay', format: int64, type: integer}
        local_bytes: {description: to gain on this disk, format: int64, type: integer}
        lost:
          description: Lost names the first retained objects whose content cannot be followed.
          items: {type: string}
          type: array
        reclaimable_bytes: {description: ReclaimableBytes is by how much StoredBytes will fall., format: int64, type: integer}
        remote_bytes: {description: 'to gain on the remote, after the grace period', format: int64, type: integer}
        rewrite_bytes: {description: to copy out of sparse segments, format: int64, type: integer}
        stored_bytes: {format: int64, type: integer}
      required: [buckets, live_bytes, local_bytes, reclaimable_bytes, remote_bytes, rewrite_bytes, stored_bytes]
      type: object
    Pulled:
      description: Pulled counts what a pull has found on the gateway's disk or brought there.
      properties: {bytes: {format: int64, type: integer}, objects: {format: int64, type: integer}}
      required: [bytes, objects]
      type: object
    Purged:
      description: Purged says what a purge did, and what still has the key's content.
      properties:
        access_key: {type: string}
        account: {type: string}
        bucket: {type: string}
        condemned_segments: {format: int64, type: integer}
        deleted_segments: {description: from the remote, format: int64, type: integer}
        deltas: {description: chunks that became deltas, format: int64, type: integer}
        ended: {description: 'zero while it runs, or if it was cut off', format: date-time, type: string}
        erased:
          description: Erased says that the collection left no dead chunk outside the condemned segments.
          type: boolean
        error: {type: string}
        freed_bytes:
          description: FreedBytes left this disk. Copying from the remote can make it negative.
          format: int64
          type: integer
        from_deleted:
          description: FromDeleted are the kept deleted buckets that the key was purged from.
          items: {$ref: '#/components/schemas/DeletedBucket'}
          type: array
        holders: {items: {$ref: '#/components/schemas/Holder'}, nullable: true, type: array}
        key: {type: string}
        kind: {description: 'Values: `prune` `purge` `repack`', type: string}
        lost: {description: as in a plan, items: {type: string}, type: array}
        opened: {description: archives that became text and recipes, format: int64, type: integer}
        recompressed: {description: 'chunks that stayed whole, in less room', format: int64, type: integer}
        removed: {items: {$ref: '#/components/schemas/Removal'}, type: array}
        started: {format: date-time, type: string}
        waiting_bytes:
          description: WaitingBytes stay on the remote until a prune after WaitingUntil.
          format: int64
          type: integer
        waiting_until: {format: date-time, type: string}
      required: [condemned_segments, deleted_segments, freed_bytes, holders, kind, started, waiting_bytes]
      type: object
    Receipt:
      description: A Receipt records one run of a program.
      properties:
        account: {type: string}
        bucket: {type: string}
        curated: {description: 'Curated says that it came in a bundle, and has only sizes and hashes.', type: boolean}
        id: {type: string}
        inputs:
          description: by name
          items: {$ref: '#/components/schemas/ReceiptItem'}
          nullable: true
          type: array
        lsn: {description: of the run's commit in Bucket, format: int64, type: integer}
        outputs: {items: {$ref: '#/components/schemas/ReceiptItem'}, nullable: true, type: array}
        program: {description: 'Program is the canonical JSON, where the reader may see it.'}
        program_hash: {type: string}
        time: {format: date-time, type: string}
      required: [account, bucket, inputs, outputs, program_hash]
      type: object
    ReceiptItem:
      description: A ReceiptItem is an input or an output of a run.
      properties:
        at: {description: the REF at which an input was read, type: string}
        bucket: {type: string}
        hash: {type: string}
        hidden:
          description: Hidden stands in for all the rest where the reader may not know of the object.
          type: boolean
        key: {type: string}
        name: {description: 'of an input, in the program', type: string}
        receipt: {description: 'Receipt is the id of the run that derived an input, if one did.', type: string}
        size: {format: int64, type: integer}
        version_id: {type: string}
      required: [size]
      type: object
    Reclaimable:
      description: Reclaimable is what a prune would gain.
      properties:
        bytes: {format: int64, type: integer}
        measured: {description: zero if it is not yet known, format: date-time, type: string}
      required: [bytes]
      type: object
    Relative:
      description: A Relative is one bucket of a family of forks.
      properties:
        bucket: {type: string}
        created: {format: date-time, type: string}
        lsn: {format: int64, type: integer}
        objects: {format: int64, type: integer}
        parent:
          allOf: [{$ref: '#/components/schemas/Provenance'}]
          description: Parent is its nearest ancestor that still exists, and the point that it descends from.
      required: [bucket, created, lsn, objects]
      type: object
    Release:
      description: A Release is what a bucket knows of a release beside its manifest.
      properties:
        account: {type: string}
        aliases: {items: {type: string}, type: array}
        bytes: {format: int64, type: integer}
        checkpoint: {type: string}
        created: {format: date-time, type: string}
        domain: {description: 'Domain is "published" or "certified", and left out if it is internal.', type: string}
        files: {format: int64, type: integer}
        id: {type: string}
        imports: {items: {$ref: '#/components/schemas/ReleaseImport'}, type: array}
        keep_until: {format: date-time, type: string}
        kept_since:
          description: KeptSince and KeepUntil bind this store alone, and no bundle carries them.
          format: date-time
          type: string
        lsn: {format: int64, type: integer}
        name:
          description: Name is empty if another gateway published a different release under it first.
          type: string
        prefix:
          description: Prefix is where the files came from. Access to them is judged as if they were still there.
          type: string
        receipts: {description: 'Receipts is the id of its curated receipts, unless it is internal.', type: string}
        ref: {description: Ref is how the name of its view spells Name., type: string}
        signatures: {items: {$ref: '#/components/schemas/ReleaseSignature'}, type: array}
        typed: {description: how many of the files are typed objects, format: int64, type: integer}
      required: [account, bytes, created, files, id, lsn, name, prefix]
      type: object
    ReleaseAttachment:
      description: An Attachment pairs a file with another of the release, such as its SBOM or signature.
      properties: {name: {type: string}, role: {type: string}}
      type: object
    ReleaseDerivation:
      description: A Derivation tells how one run made some files of a release.
      properties:
        files:
          description: by name
          items: {$ref: '#/components/schemas/ReleaseDerivedFile'}
          nullable: true
          type: array
        layouts:
          additionalProperties: {items: {$ref: '#/components/schemas/ReleaseSpan'}, type: array}
          description: Layouts stand in for the program, by the number of the output. One that is too intricate is left out.
          type: object
        runs:
          description: Runs are that run, and then the earlier ones that made its inputs.
          items: {$ref: '#/components/schemas/ReleaseRun'}
          nullable: true
          type: array
      required: [files, runs]
      type: object
    ReleaseDerivedFile:
      description: A DerivedFile is a file of the release, and the number of the output that it is, from 0.
      properties: {name: {type: string}, output: {format: int64, type: integer}}
      required: [name, output]
      type: object
    ReleaseFate:
      description: A ReleaseFate says whether an expiry removes a release.
      properties:
        created: {format: date-time, type: string}
        for: {description: 'the alias, or the release that imports it', type: string}
        name: {description: 'its id, if it has no name', type: string}
        stays:
          description: 'Stays is why it does: "published", "certified", "alias", "last", "recent" or "import". It is empty if the release goes.'
          type: string
      required: [created, name]
      type: object
    ReleaseField:
      description: A Field describes a release to people.
      properties: {name: {type: string}, value: {type: string}}
      type: object
    ReleaseFile:
      description: A File is one name of a release, relative to the prefix that it was made from.
      properties:
        attachments: {items: {$ref: '#/components/schemas/ReleaseAttachment'}, type: array}
        hash: {type: string}
        kind: {description: 'Values: `file` `attachment` `link` `folder`', type: string}
        mode: {type: string}
        name: {type: string}
        size: {format: int64, type: integer}
        typed: {$ref: '#/components/schemas/ReleaseTyped'}
      required: [hash, kind, name, size]
      type: object
    ReleaseImport:
      description: An Import is another release, under the name by which this one knows it.
      properties: {id: {type: string}, name: {type: string}}
      required: [id, name]
      type: object
    ReleaseItem:
      description: An Item is an input or an output of a run.
      properties:
        hash: {type: string}
        receipt:
          description: Receipt is the id of the run that derived an input. As an id covers those before it, runs cannot form a cycle.
          type: string
        size: {format: int64, type: integer}
      required: [hash, size]
      type: object
    ReleaseManifest:
      description: A Manifest describes a release. Each of its lists is sorted, without repeats.
      properties:
        fields: {items: {$ref: '#/components/schemas/ReleaseField'}, type: array}
        files: {items: {$ref: '#/components/schemas/ReleaseFile'}, type: array}
        imports: {items: {$ref: '#/components/schemas/ReleaseImport'}, type: array}
      type: object
    ReleaseRun:
      description: A Run is a receipt that is left with sizes and hashes alone.
      properties:
        inputs: {items: {$ref: '#/components/schemas/ReleaseItem'}, type: array}
        outputs: {items: {$ref: '#/components/schemas/ReleaseItem'}, nullable: true, type: array}
        program_hash: {type: string}
      required: [outputs, program_hash]
      type: object
    ReleaseSignature:
      description: A Signature is one key's word that a release is certified. Package attest makes and checks it.
      properties:
        envelope: {description: of DSSE, nullable: true}
        public_key: {description: as a SubjectPublicKeyInfo in DER, format: byte, nullable: true, type: string}
      type: object
    ReleaseSpan:
      description: A Span is a stretch of an output. It is from an input, counted from 1, or else from a constant.
      properties:
        input: {format: int64, type: integer}
        length: {format: int64, type: integer}
        offset: {description: in the input, format: int64, type: integer}
      required: [length]
      type: object
    ReleaseSpec:
      description: A ReleaseSpec asks for a release of the files under a prefix.
      properties:
        attachments:
          additionalProperties: {items: {$ref: '#/components/schemas/ReleaseAttachment'}, type: array}
          description: Attachments are by the name of the file that they describe.
          type: object
        fields: {items: {$ref: '#/components/schemas/ReleaseField'}, type: array}
        imports: {description: releases of the same bucket, items: {type: string}, type: array}
        kinds:
          additionalProperties: {$ref: '#/components/schemas/ReleaseTyping'}
          description: Kinds make typed objects of the files with these names.
          type: object
        name: {type: string}
      type: object
    ReleaseTyped:
      description: Typed is what a manifest says of a file that is a typed object. It is zero for other files.
      properties:
        abi: {type: string}
        hash: {type: string}
        kind:
          description: 'Kind may be any other too, whose bytes are then not checked. Values: `arboricx.tree-term.v1` `arboricx.merkle.node.v1` `arboricx.view-contract.type.v1`'
          type: string
      required: [hash, kind]
      type: object
    ReleaseTyping:
      description: A Typing says how a file's bytes are read, and optionally how they are used.
      properties:
        abi: {type: string}
        kind:
          description: 'Kind may be any other too, whose bytes are then not checked. Values: `arboricx.tree-term.v1` `arboricx.merkle.node.v1` `arboricx.view-contract.type.v1`'
          type: string
      type: object
    RemoteFailure:
      description: A RemoteFailure is a request that the remote failed or refused.
      properties: {error: {type: string}, time: {format: date-time, type: string}}
      required: [error, time]
      type: object
    Removal:
      description: A Removal counts what a cleanup took from one bucket.
      properties:
        bucket: {type: string}
        points: {format: int64, type: integer}
        versions: {format: int64, type: integer}
      required: [bucket]
      type: object
    RenameRequest:
      description: A RenameRequest gives what takes the place of the selected key or prefix.
      properties:
        dry_run: {type: boolean}
        exact: {description: 'only the key in the query, and nothing under it', type: boolean}
        if_fingerprint:
          description: IfFingerprint refuses any other changes than those of the dry run that gave it.
          type: string
        overwrite: {type: boolean}
        to: {type: string}
      type: object
    RepackRequest:
      description: A RepackRequest asks for a repacking.
      properties: {older_than: {description: seconds; 0 takes everything, type: number}}
      type: object
    Role:
      description: A Role gives sessions to those whom it trusts.
      properties:
        account: {type: string}
        aliases: {items: {type: string}, type: array}
        arn: {type: string}
        audience: {type: string}
        bucket: {type: string}
        claims: {additionalProperties: {items: {type: string}, type: array}, type: object}
        created: {format: date-time, type: string}
        expires: {format: date-time, type: string}
        issuer:
          description: Issuer is the URL of the OIDC provider whose tokens count, if they are for Audience.
          type: string
        issuer_keys: {description: 'IssuerKeys is the issuer''s JSON Web Key Set, for one that the gateway cannot ask.'}
        keys:
          description: Keys are the access keys that may assume it without a token.
          items: {type: string}
          type: array
        max_seconds: {format: int64, type: integer}
        name: {type: string}
        note: {type: string}
        prefix: {type: string}
        rights: {items: {type: string}, nullable: true, type: array}
        state: {description: 'Values: `active` `expired` `revoked`', type: string}
        subjects:
          description: A token's subject must match one of Subjects, and each of Claims one of its patterns. A * stands for any characters.
          items: {type: string}
          type: array
      required: [account, arn, created, max_seconds, name, rights, state]
      type: object
    RollbackRequest:
      description: A RollbackRequest names the point to go back to.
      properties:
        dry_run: {type: boolean}
        exact: {description: 'only the key in the query, and nothing under it', type: boolean}
        if_fingerprint:
          description: IfFingerprint refuses any other changes than those of the dry run that gave it.
          type: string
        if_lsn: {format: int64, type: integer}
        to: {type: string}
        until: {description: undoes only the commits up to this REF, type: string}
      type: object
    ShownRelease:
      description: A ShownRelease is a release with its manifest.
      properties:
        account: {type: string}
        aliases: {items: {type: string}, type: array}
        bytes: {format: int64, type: integer}
        checkpoint: {type: string}
        created: {format: date-time, type: string}
        domain: {description: 'Domain is "published" or "certified", and left out if it is internal.', type: string}
        files: {format: int64, type: integer}
        id: {type: string}
        imports: {items: {$ref: '#/components/schemas/ReleaseImport'}, type: array}
        keep_until: {format: date-time, type: string}
        kept_since:
          description: KeptSince and KeepUntil bind this store alone, and no bundle carries them.
          format: date-time
          type: string
        lsn: {format: int64, type: integer}
        manifest: {allOf: [{$ref: '#/components/schemas/ReleaseManifest'}], nullable: true}
        name:
          description: Name is empty if another gateway published a different release under it first.
          type: string
        prefix:
          description: Prefix is where the files came from. Access to them is judged as if they were still there.
          type: string
        receipts: {description: 'Receipts is the id of its curated receipts, unless it is internal.', type: string}
        ref: {description: Ref is how the name of its view spells Name., type: string}
        signatures: {items: {$ref: '#/components/schemas/ReleaseSignature'}, type: array}
        typed: {description: how many of the files are typed objects, format: int64, type: integer}
      required: [account, bytes, created, files, id, lsn, manifest, name, prefix]
      type: object
    Staged:
      description: Staged describes content that a transaction has taken.
      properties: {key: {type: string}, md5: {type: string}, size: {format: int64, type: integer}}
      required: [key, md5, size]
      type: object
    Status:
      description: Status describes a store as one gateway sees it.
      properties:
        accounts:
          description: Accounts are those that have a budget.
          items: {$ref: '#/components/schemas/AccountStatus'}
          type: array
        buckets: {items: {$ref: '#/components/schemas/BucketStatus'}, nullable: true, type: array}
        cache_hits:
          description: chunks that reads of objects took from this machine since the start
          format: int64
          type: integer
        cache_misses: {description: and from the remote, format: int64, type: integer}
        clock:
          allOf: [{$ref: '#/components/schemas/ClockDoubt'}]
          description: Clock is set while the gateway's clock is in doubt.
        conflicts: {items: {$ref: '#/components/schemas/Divergence'}, nullable: true, type: array}
        copy:
          allOf: [{$ref: '#/components/schemas/CopyStatus'}]
          description: Copy is set on a gateway that is to keep all of the remote's content.
        damage: {items: {$ref: '#/components/schemas/KnownDamage'}, type: array}
        deleted_buckets:
          description: DeletedBuckets are the kept ones that this gateway has loaded, the last deleted first.
          items: {$ref: '#/components/schemas/DeletedBucket'}
          type: array
        disk: {$ref: '#/components/schemas/DiskStatus'}
        durability: {description: 'Values: `local` `remote`', type: string}
        encrypted: {type: boolean}
        has_remote: {type: boolean}
        jobs: {items: {$ref: '#/components/schemas/JobStatus'}, type: array}
        lag_seconds: {description: the age of the oldest unpublished commit, type: number}
        last_sync: {format: date-time, type: string}
        last_verified:
          description: LastVerified is when the background last ended a round over this disk, and VerifyingSince when it began the one under way.
          format: date-time
          type: string
        local_bytes: {description: in the segments held here, format: int64, type: integer}
        logical_bytes: {description: in all the versions that S3 shows, format: int64, type: integer}
        mended: {items: {$ref: '#/components/schemas/Mending'}, type: array}
        problems:
          description: 'Problems follow from the other fields: see package health.'
          items: {$ref: '#/components/schemas/Problem'}
          nullable: true
          type: array
        publish_every_seconds: {description: PublishEverySeconds is the lag that was asked for., type: number}
        read_only: {type: boolean}
        reclaimable_bytes:
          description: ReclaimableBytes is what a prune would gain. It takes a measurement, so it is nil unless a client adds it.
          format: int64
          type: integer
        records_error:
          description: RecordsError says why the system log, which has the accounts and keys, cannot be served or published.
          type: string
        remote_error: {description: why publishing waits, type: string}
        remote_failure:
          allOf: [{$ref: '#/components/schemas/RemoteFailure'}]
          description: RemoteFailure is the last since the start. It may have failed only one client's request.
        remote_missing:
          description: RemoteMissing says that the gateway was started without the remote that the store has.
          type: boolean
        remote_warnings:
          description: RemoteWarnings tell of settings of the remote's bucket that work against the store.
          items: {type: string}
          type: array
        store_id: {type: string}
        stored_bytes: {description: 'in all segments, here or on the remote', format: int64, type: integer}
        time: {description: by the gateway's clock, format: date-time, type: string}
        unpublished_bytes: {format: int64, type: integer}
        unpublished_commits: {format: int64, type: integer}
        unreadable:
          allOf: [{$ref: '#/components/schemas/Unreadable'}]
          description: Unreadable is set while the remote is known to have segments that it does not give out.
        verifying_since: {format: date-time, type: string}
        webhooks: {items: {$ref: '#/components/schemas/WebhookStatus'}, type: array}
      required:
        - buckets
        - cache_hits
        - cache_misses
        - conflicts
        - durability
        - encrypted
        - has_remote
        - lag_seconds
        - local_bytes
        - logical_bytes
        - problems
        - store_id
        - stored_bytes
        - time
        - unpublished_bytes
        - unpublished_commits
      type: object
    StepLineOfCleanup:
      description: A StepLine is a line of the reply to long work in steps, such as a prune. Only the last has a Result.
      properties:
        progress: {$ref: '#/components/schemas/CleanupProgress'}
        result: {$ref: '#/components/schemas/Cleanup'}
      type: object
    StepLineOfPrunePlan:
      description: A StepLine is a line of the reply to long work in steps, such as a prune. Only the last has a Result.
      properties:
        progress: {$ref: '#/components/schemas/CleanupProgress'}
        result: {$ref: '#/components/schemas/PrunePlan'}
      type: object
    StepLineOfPurged:
      description: A StepLine is a line of the reply to long work in steps, such as a prune. Only the last has a Result.
      properties:
        progress: {$ref: '#/components/schemas/CleanupProgress'}
        result: {$ref: '#/components/schemas/Purged'}
      type: object
    Steps:
      description: Steps are what a transaction does beside writing content. A request without any still keeps it from being dropped as idle.
      properties:
        delete: {items: {type: string}, type: array}
        keep: {items: {$ref: '#/components/schemas/Kept'}, type: array}
      type: object
    TraceStep:
      description: A TraceStep is one object on the way from an output back to its sources.
      properties:
        at: {description: the REF at which an input was read, type: string}
        bucket: {type: string}
        cut: {type: boolean}
        depth: {description: 0 is the output itself, format: int64, type: integer}
        hash: {type: string}
        hidden:
          description: Hidden stands in for all the rest where the reader may not know of the object.
          type: boolean
        key: {type: string}
        name: {description: 'of an input, in the program', type: string}
        receipt: {description: 'Receipt is the id of the run that derived an input, if one did.', type: string}
        repeated:
          description: Repeated says that the inputs of its run were listed before, and Cut that they are no longer recorded.
          type: boolean
        size: {format: int64, type: integer}
        version_id: {type: string}
      required: [depth, size]
      type: object
    Transaction:
      description: A Transaction is open on one gateway, to the key that began it.
      properties:
        bucket: {type: string}
        id: {type: string}
        lsn: {description: of the bucket when it began, format: int64, type: integer}
        prefix: {type: string}
      required: [bucket, id, lsn, prefix]
      type: object
    UndeleteRequest:
      description: An UndeleteRequest gives the point since which deletions are undone, by Since or Within. With As or ID it is about a deleted bucket even if a live one has the name.
      properties:
        as: {type: string}
        dry_run: {type: boolean}
        exact: {type: boolean}
        id: {type: string}
        if_fingerprint:
          description: IfFingerprint refuses any other changes than those of the dry run that gave it.
          type: string
        since: {type: string}
        within: {description: 'seconds, by the gateway''s clock', type: number}
      type: object
    Undeleted:
      description: Undeleted says what an undeletion did, or would do.
      properties:
        added: {format: int64, type: integer}
        bucket:
          allOf: [{$ref: '#/components/schemas/UndeletedBucket'}]
          description: Bucket is set if a deleted bucket came back.
        changes: {items: {$ref: '#/components/schemas/Change'}, type: array}
        committed: {description: 'false after a dry run, and if there was nothing to do', type: boolean}
        conflict_count: {format: int64, type: integer}
        conflicts: {items: {$ref: '#/components/schemas/Conflict'}, type: array}
        deleted: {format: int64, type: integer}
        fingerprint:
          description: Fingerprint, from the dry run of a merge, rollback, undeletion or renaming, stands for all its changes.
          type: string
        kept_from: {format: int64, type: integer}
        lsn: {description: 'of the commit, or of the tip if there was none', format: int64, type: integer}
        modified: {format: int64, type: integer}
        others:
          description: Others are the deleted buckets of this name that are still kept, the last deleted first.
          items: {$ref: '#/components/schemas/DeletedBucket'}
          type: array
        pruned_points:
          description: PrunedPoints counts the points since the given one that could not be looked at. All lie before KeptFrom.
          format: int64
          type: integer
        updated: {format: int64, type: integer}
      required: [added, committed, deleted, lsn, modified, updated]
      type: object
    UndeletedBucket:
      description: An UndeletedBucket is a deleted bucket that is back.
      properties:
        as: {type: string}
        deleted: {format: date-time, type: string}
        dropped_policy:
          description: DroppedPolicy is the policy that it lost with its former name. Its ACLs are then lost too.
          type: string
        id: {description: ID tells it from others of its name., type: string}
        in_force:
          description: 'InForce names those of its settings that let others in or expire objects: "policy", "acl" and "lifecycle".'
          items: {type: string}
          type: array
        kept_until:
          description: KeptUntil is the time after which a prune forgets it.
          format: date-time
          type: string
        name: {type: string}
        owner: {type: string}
      required: [as, deleted, id, kept_until, name, owner]
      type: object
    Unreadable:
      description: Unreadable tells of segments on the remote that cannot be read, as when they are archived.
      properties: {error: {description: for one of them, type: string}, segments: {format: int64, type: integer}}
      required: [error, segments]
      type: object
    Usage:
      description: Usage says what buckets and accounts retain.
      properties:
        accounts: {items: {$ref: '#/components/schemas/AccountUsage'}, nullable: true, type: array}
        buckets: {items: {$ref: '#/components/schemas/BucketUsage'}, nullable: true, type: array}
        measured:
          description: Measured is when the FreesBytes were. It is zero if there are none.
          format: date-time
          type: string
      required: [accounts, buckets]
      type: object
    Verified:
      description: Verified sums up a verification.
      properties:
        bytes: {format: int64, type: integer}
        chunks: {format: int64, type: integer}
        damaged: {description: and not repaired, format: int64, type: integer}
        logs: {format: int64, type: integer}
        references: {format: int64, type: integer}
        repaired: {format: int64, type: integer}
        segments: {format: int64, type: integer}
      required: [bytes, chunks, damaged, logs, references, repaired, segments]
      type: object
    VerifyEvent:
      description: A VerifyEvent is one line of a verification. One of its fields is set.
      properties:
        damage: {$ref: '#/components/schemas/Damage'}
        progress: {$ref: '#/components/schemas/VerifyProgress'}
        verified: {$ref: '#/components/schemas/Verified'}
      type: object
    VerifyOptions:
      description: VerifyOptions choose what is verified.
      properties:
        discard_damaged:
          description: DiscardDamaged lets a repair give up commits of which there is no sound copy.
          type: boolean
        remote: {description: 'the remote, in place of this disk', type: boolean}
        repair: {type: boolean}
      type: object
    VerifyProgress:
      description: VerifyProgress counts the bytes of segments that were checked.
      properties: {done: {format: int64, type: integer}, total: {format: int64, type: integer}}
      required: [done, total]
      type: object
    VersionPlan:
      description: A VersionPlan counts a bucket's noncurrent versions by their fate.
      properties:
        anchored: {format: int64, type: integer}
        going: {format: int64, type: integer}
        going_bytes: {description: logical, format: int64, type: integer}
        locked: {format: int64, type: integer}
        recent: {description: current within the days for which every point is kept, format: int64, type: integer}
      required: [anchored, going, going_bytes, locked, recent]
      type: object
    Webhook:
      description: A Webhook receives events.
      properties:
        arn: {type: string}
        backlogs: {items: {$ref: '#/components/schemas/Backlog'}, type: array}
        created: {format: date-time, type: string}
        name: {type: string}
        origin: {description: 'the scheme and host of its URL, whose rest is never shown', type: string}
        secret: {description: only when it is made, type: string}
      required: [arn, created, name]
      type: object
    WebhookChange:
      description: A WebhookChange gives a webhook another URL, a new secret, or both.
      properties: {name: {type: string}, new_secret: {type: boolean}, url: {type: string}}
      type: object
    WebhookStatus:
      description: WebhookStatus says how far a webhook is behind.
      properties:
        backlogs:
          description: Backlogs are of the buckets whose events wait, or were lately lost.
          items: {$ref: '#/components/schemas/Backlog'}
          type: array
        delivered:
          description: Delivered and Failures count this gateway's attempts since its start.
          format: int64
          type: integer
        failures: {format: int64, type: integer}
        name: {type: string}
      required: [delivered, failures, name]
      type: object
  securitySchemes:
    sigv4:
      description: AWS Signature Version 4, for the service `s3` in any region. A request with a body needs `x-amz-content-sha256`.
      in: header
      name: Authorization
      type: apiKey
      x-amazon-apigateway-authtype: awsSigv4
