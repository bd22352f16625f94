package texts

import (
	"cmp"
	"slices"
	"strings"

	"golang.org/x/text/language"
)

// maxPreference bounds the work that a browser's Accept-Language header can cause, in bytes.
const maxPreference = 400

// A Language is a catalog as one reader sees it.
type Language struct {
	tag   string
	chain []map[string]string // the most specific first, English last
}

// For returns the first of the preferred languages that the catalog has, or else English. Each
// argument is a language tag or the value of an Accept-Language header; malformed ones are skipped.
func (c *Catalog) For(preferred ...string) Language {
	for _, preference := range preferred {
		for _, wanted := range parsePreference(preference) {
			if tag, ok := c.closest(wanted); ok {
				return c.language(tag)
			}
		}
	}
	return c.language(language.English)
}

// closest finds the tag itself, a more general one (pt for pt-BR), or else another region's
// spelling of the same language in the same script (sv-SE for sv or sv-FI).
func (c *Catalog) closest(wanted language.Tag) (language.Tag, bool) {
	for tag := wanted; !tag.IsRoot(); tag = tag.Parent() {
		if c.texts[tag.String()] != nil {
			return tag, true
		}
	}
	base, _ := wanted.Base()
	script, _ := wanted.Script()
	for _, tag := range c.tags {
		b, _ := tag.Base()
		s, _ := tag.Script()
		if b == base && s == script {
			return tag, true
		}
	}
	return language.Und, false
}

func (c *Catalog) language(tag language.Tag) Language {
	l := Language{tag: tag.String()}
	for ; !tag.IsRoot(); tag = tag.Parent() {
		l.chain = append(l.chain, c.texts[tag.String()])
	}
	l.chain = append(l.chain, c.texts[english])
	return l
}

// Tag returns the BCP 47 tag of the language that was chosen.
func (l Language) Tag() string { return l.tag }

// Text returns the key's text with each {name} replaced by the value that follows that name.
// Values are not searched for placeholders. A key that no language has comes back as it is.
func (l Language) Text(key string, namesAndValues ...string) string {
	text := key
	for _, texts := range l.chain {
		if found, ok := texts[key]; ok {
			text = found
			break
		}
	}
	return placeholder.ReplaceAllStringFunc(text, func(found string) string {
		for i := 0; i+1 < len(namesAndValues); i += 2 {
			if namesAndValues[i] == found[1:len(found)-1] {
				return namesAndValues[i+1]
			}
		}
		return found
	})
}

// parsePreference returns the acceptable languages, best first. It reads each entry by itself,
// so that one which is malformed does not hide the others.
func parsePreference(preference string) []language.Tag {
	type choice struct {
		tag    language.Tag
		weight float32
	}
	var choices []choice
	for entry := range strings.SplitSeq(preference[:min(len(preference), maxPreference)], ",") {
		tags, weights, err := language.ParseAcceptLanguage(entry)
		if err == nil && len(tags) == 1 && namesLanguage(tags[0]) {
			choices = append(choices, choice{tags[0], weights[0]})
		}
	}
	slices.SortStableFunc(choices, func(a, b choice) int { return cmp.Compare(b.weight, a.weight) })
	tags := make([]language.Tag, len(choices))
	for i, c := range choices {
		tags[i] = c.tag
	}
	return tags
}

func parseTag(name string) (language.Tag, bool) {
	tag, err := language.Parse(name)
	return tag, err == nil && namesLanguage(tag)
}

// namesLanguage is false for "und" and private tags, for which x/text would guess English.
func namesLanguage(tag language.Tag) bool {
	_, confidence := tag.Base()
	return confidence == language.Exact
}
