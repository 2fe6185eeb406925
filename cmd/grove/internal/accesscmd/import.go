package accesscmd

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/textfile"
	grove "github.com/grove/grove/s3api/client"
)

const maxKeyList = 4 << 20

func keyImportCommand(app *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import [FILE] --rights R,… [--bucket B] [--prefix P]",
		Short: "Register access keys and secrets that clients already have",
		Long: `Register access keys and secrets that clients already have, as when you move from another S3
server. They are read from FILE, or else from stdin, and either all are imported or none. This
needs an operator's key, and the imported keys descend from it.

Each line has an access key and its secret, separated by a space, a comma, a semicolon or a
colon. A heading, empty lines and lines that start with # are skipped. The flags apply to every
key.

The input may instead be JSON objects with the fields access_key and secret_key. The fields
rights, bucket, prefix, aliases, expires, account and note then override the flags for that key.`,
		Example: `  grove key import keys.txt --rights list,read,write --bucket 'team-*'
  echo '{"access_key":"old-ci","secret_key":"its-old-secret","rights":["read"]}' | grove key import`,
		Args: cobra.MaximumNArgs(1),
	}
	flags := addKeyFlags(cmd)
	return app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		defaults, err := flags.request()
		if err != nil {
			return err
		}
		name, data, err := readKeyList(args, cmd.InOrStdin())
		if err != nil {
			return err
		}
		keys, err := parseKeyList(data, defaults)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		return listKeys(app, api.ImportKeys.Lines(ctx, client, api.Call{}, api.KeyImport{Keys: keys}))
	})
}

func readKeyList(args []string, input io.Reader) (name string, data []byte, err error) {
	if name = "stdin"; len(args) > 0 && args[0] != "-" {
		file, err := os.Open(args[0])
		if err != nil {
			return "", nil, err
		}
		defer file.Close()
		name, input = args[0], file
	}
	if data, err = io.ReadAll(io.LimitReader(input, maxKeyList+1)); len(data) > maxKeyList {
		err = fmt.Errorf("%s is over %d MiB, too long for a list of keys", name, maxKeyList>>20)
	}
	return name, data, err
}

// parseKeyList quotes nothing of a line in its errors, since any part may be a secret.
func parseKeyList(data []byte, defaults api.NewKey) (keys []api.ImportedKey, _ error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	if start := bytes.TrimSpace(text); bytes.HasPrefix(start, []byte("{")) || bytes.HasPrefix(start, []byte("[")) {
		keys, err = parseKeyObjects(text, defaults)
	} else {
		keys, err = parseKeyLines(string(text), defaults)
	}
	if len(keys) == 0 && err == nil {
		err = errors.New("it holds no keys")
	}
	return keys, err
}

// Labels are what people call the two columns. Taken for a key, they would be credentials that anyone can guess.
const (
	keyLabel    = `(aws)?(accesskey(id)?|key(id)?|user(name)?|id|name)`
	secretLabel = `(aws)?(secret(access)?(key)?|password)`
)

var (
	heading = regexp.MustCompile(`^` + keyLabel + secretLabel + `$`)
	label   = regexp.MustCompile(`^` + secretLabel + `$`)
	// A field may be in quotes, as spreadsheets write it. Only the first colon ends a field.
	keyLine = regexp.MustCompile(`^(?:"([^"]+)"|([^\s\pZ,;:"']+))([\s\pZ]*[\s\pZ,;:][\s\pZ]*)(?:"([^"]+)"|([^\s\pZ,;"'][^\s\pZ,;]*))[\s\pZ,;]*$`)
	// prose matches what ends a title or an unknown heading: one word, some that end in a name for keys, a date or a number.
	prose = regexp.MustCompile(`^\pP*(\pL\p{Ll}{0,19}|\p{Lu}{1,14}|[\pL\pP]*(?i:keys|secrets|credentials?|passwords|users|accounts|list)|\d[\d\pPTZ]*)\pP*$`)
)

// bare is text in lower case, without what stands between its words.
func bare(text string) string {
	return strings.ToLower(strings.Join(strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }), ""))
}

// mayBeTitle refuses a line that, taken for a key, might be one that anyone can guess.
func mayBeTitle(line int) error {
	return fmt.Errorf("line %d may be a title; if so, start it with #; if it is a key, start the list with the heading key,secret and put just a comma before each secret", line)
}

func parseKeyLines(text string, defaults api.NewKey) (keys []api.ImportedKey, _ error) {
	headed, delimited, firstSpaced := false, false, 0
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n") {
		line = strings.TrimSpace(line)
		fields := keyLine.FindStringSubmatch(line)
		switch {
		case strings.Trim(line, ",;") == "" || line[0] == '#':
		case heading.MatchString(bare(line)):
			if len(keys) > 0 && !headed {
				return nil, fmt.Errorf("line %d is a heading, so the lines above it may be no keys; remove them, or start them with #", i+1)
			}
			headed = true
		case fields == nil:
			return nil, fmt.Errorf("line %d is not an access key and a secret; remove other columns, and start a comment with #; "+
				"a secret with a space, a comma, a semicolon or quotes needs the form in JSON", i+1)
		case label.MatchString(bare(fields[1] + fields[2])):
			return nil, fmt.Errorf("line %d starts with a label; each line needs an access key, and then its secret", i+1)
		default:
			separator, secret := fields[3], fields[4]+fields[5]
			inColumn := separator == "\t" || separator == "," || separator == ";"
			if prose.MatchString(secret) && (!headed || !inColumn) {
				return nil, mayBeTitle(i + 1)
			}
			if strings.ContainsAny(separator, "\t,;:") {
				delimited = true
			} else if firstSpaced == 0 {
				firstSpaced = i + 1
			}
			keys = append(keys, api.ImportedKey{AccessKey: fields[1] + fields[2], SecretKey: secret, NewKey: defaults})
		}
	}
	if delimited && firstSpaced > 0 {
		return nil, mayBeTitle(firstSpaced)
	}
	return keys, nil
}

// parseKeyObjects takes objects in a row, or in an array. An unknown field is refused, as it may be a mistyped limit.
func parseKeyObjects(text []byte, defaults api.NewKey) (keys []api.ImportedKey, _ error) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	inArray := bytes.TrimSpace(text)[0] == '['
	if inArray {
		_, _ = decoder.Token() // It is the bracket.
	}
	for decoder.More() {
		// What `grove key create --json` prints beside the terms is passed over.
		var key struct {
			api.ImportedKey
			State, Parent string
			Created       time.Time
		}
		if err := decoder.Decode(&key); err != nil {
			return nil, fmt.Errorf("key %d: %s", len(keys)+1, strings.TrimPrefix(err.Error(), "json: "))
		}
		keys = append(keys, withDefaults(key.ImportedKey, defaults))
	}
	if rest := string(bytes.TrimSpace(text[decoder.InputOffset():])); inArray && rest != "]" || !inArray && rest != "" {
		return nil, fmt.Errorf("line %d: the JSON does not end as it should", textfile.Line(text, int(decoder.InputOffset())))
	}
	return keys, nil
}

func withDefaults(key api.ImportedKey, d api.NewKey) api.ImportedKey {
	key.Account, key.Note = cmp.Or(key.Account, d.Account), cmp.Or(key.Note, d.Note)
	key.Bucket, key.Prefix = cmp.Or(key.Bucket, d.Bucket), cmp.Or(key.Prefix, d.Prefix)
	if key.Aliases == nil {
		key.Aliases = slices.Clone(d.Aliases)
	}
	if key.Rights == nil {
		key.Rights = slices.Clone(d.Rights)
	}
	if key.Expires.IsZero() && key.ExpiresIn == 0 {
		key.ExpiresIn = d.ExpiresIn
	}
	return key
}
