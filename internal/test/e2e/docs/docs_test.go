// Package docs checks that the manual's links and the tests that it names exist.
package docs

import (
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var repository = os.DirFS("../../../..")

var (
	testName     = regexp.MustCompile(`\bTest[A-Z]\w*`)
	testFunction = regexp.MustCompile(`(?m)^func (Test\w+)\(\w+ \*testing\.T\)`)
	fencedCode   = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	inlineCode   = regexp.MustCompile("`[^`\n]*`")
	link         = regexp.MustCompile(`(?m)(?:\]\(|\b(?:src|href)="|^\[[^\]]+\]: +)([^\s)"]+)`)
	heading      = regexp.MustCompile(`(?m)^#{1,6} +(.+)$`)
	namedAnchor  = regexp.MustCompile(`<a (?:id|name)="([^"]+)"`)
	notInAnchor  = regexp.MustCompile(`[^\pL\pN _-]`)
)

func read(t *testing.T, files fs.FS, name string) string {
	t.Helper()
	text, err := fs.ReadFile(files, name)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r", "")
}

func prose(t *testing.T, files fs.FS, page string) string {
	t.Helper()
	return fencedCode.ReplaceAllString(read(t, files, page), "")
}

// captures returns the first group of every match.
func captures(pattern *regexp.Regexp, text string) (found []string) {
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// declaredTests skips the directories that `go test ./...` does, and installed packages.
func declaredTests(t *testing.T) (names []string) {
	err := fs.WalkDir(repository, ".", func(name string, entry fs.DirEntry, err error) error {
		switch base := path.Base(name); {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (base[0] == '.' || base == "testdata" || base == "node_modules"):
			return fs.SkipDir
		case strings.HasSuffix(name, "_test.go"):
			names = append(names, captures(testFunction, read(t, repository, name))...)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return names
}

func TestEveryTestThatTheStandardsPageNamesExists(t *testing.T) {
	named, declared := testName.FindAllString(read(t, repository, "docs/standards.md"), -1), declaredTests(t)
	if len(named) == 0 {
		t.Fatal("the page names no test")
	}
	for _, name := range named {
		if !slices.Contains(declared, name) {
			t.Errorf("docs/standards.md names %s, which does not exist", name)
		}
	}
}

// anchors returns a page's anchors as GitHub makes them: a repeated heading gets a number.
func anchors(text string) []string {
	all, seen := captures(namedAnchor, text), map[string]int{}
	for _, title := range captures(heading, text) {
		anchor := strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(strings.TrimSpace(title)), ""), " ", "-")
		if seen[anchor]++; seen[anchor] > 1 {
			anchor = fmt.Sprintf("%s-%d", anchor, seen[anchor]-1)
		}
		all = append(all, anchor)
	}
	return all
}

// brokenLinks returns a page's relative links that lead to no file or to no anchor.
func brokenLinks(t *testing.T, files fs.FS, page string) (broken []string) {
	for _, target := range captures(link, inlineCode.ReplaceAllString(prose(t, files, page), "")) {
		to, err := url.Parse(target)
		if err != nil || !to.IsAbs() && !resolves(t, files, page, to) {
			broken = append(broken, target)
		}
	}
	return broken
}

func resolves(t *testing.T, files fs.FS, page string, to *url.URL) bool {
	if to.Path != "" {
		page = path.Join(path.Dir(page), to.Path)
	}
	if _, err := fs.Stat(files, page); err != nil {
		return false
	}
	return to.Fragment == "" || path.Ext(page) == ".md" && slices.Contains(anchors(prose(t, files, page)), to.Fragment)
}

func TestEveryRelativeLinkResolves(t *testing.T) {
	pages, err := fs.Glob(repository, "docs/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatalf("found no pages: %v", err)
	}
	for _, page := range append(pages, "README.md", "CONTRIBUTING.md") {
		for _, target := range brokenLinks(t, repository, page) {
			t.Errorf("%s links to %s, which does not exist", page, target)
		}
	}
}

func TestTheLinkCheckTellsGoodLinksFromBad(t *testing.T) {
	files := fstest.MapFS{
		"b.md": {Data: []byte("# The `b.c` page\n## Twice\n## Twice\n```sh\n# comment\n[x](fenced.md)\n```\n")},
		"docs/a.md": {Data: []byte("# Here\n[x](#here) [x](../b.md#the-bc-page) [x](../b.md#twice-1) [x](https://example.com/#x) `[x](code.md)`\n" +
			"[x](b.md) [x](#there) [x](../b.md#comment) <img src=\"gone.png\">\n[x]: gone.md\n")},
	}
	got := append(brokenLinks(t, files, "docs/a.md"), brokenLinks(t, files, "b.md")...)
	if want := []string{"b.md", "#there", "../b.md#comment", "gone.png", "gone.md"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
