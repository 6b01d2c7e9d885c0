package sqltext

// A keyword is a word or a mark that the search for tables depends on.
type keyword uint8

const (
	kwNone  keyword = iota
	kwStart         // the start of the text, a semicolon or a bracket
	kwComma
	kwDot
	kwAs
	kwCall   // a function with FROM among its arguments
	kwClause // ends a list of tables in every dialect
	kwDelete
	kwDistinct
	kwDo
	kwDuplicate
	kwFor
	kwFrom
	kwIn
	kwInsert
	kwInto
	kwIs
	kwJoin
	kwKey
	kwModifier // may stand between a keyword and its table
	kwNot
	kwOn
	kwOr
	kwRecursive
	kwReplace
	kwReturning
	kwSchema
	kwSelect
	kwSet
	kwStraightJoin
	kwTable
	kwUpdate
	kwUsing
	kwValues
	kwWith
)

var keywords = map[string]keyword{
	"as": kwAs, "delete": kwDelete, "distinct": kwDistinct, "do": kwDo, "duplicate": kwDuplicate, "for": kwFor,
	"from": kwFrom, "in": kwIn, "insert": kwInsert, "into": kwInto, "is": kwIs, "join": kwJoin, "key": kwKey,
	"not": kwNot, "on": kwOn, "or": kwOr, "recursive": kwRecursive, "replace": kwReplace, "returning": kwReturning,
	"select": kwSelect, "set": kwSet, "straight_join": kwStraightJoin, "table": kwTable, "update": kwUpdate,
	"using": kwUsing, "values": kwValues, "with": kwWith,

	"extract": kwCall, "overlay": kwCall, "substr": kwCall, "substring": kwCall, "trim": kwCall,
	"group": kwClause, "having": kwClause, "limit": kwClause, "order": kwClause, "where": kwClause,
	"alter": kwSchema, "create": kwSchema, "drop": kwSchema,

	"abort": kwModifier, "delayed": kwModifier, "exists": kwModifier, "fail": kwModifier, "high_priority": kwModifier,
	"if": kwModifier, "ignore": kwModifier, "lateral": kwModifier, "low_priority": kwModifier, "oj": kwModifier,
	"only": kwModifier, "rollback": kwModifier,
}

func keywordOf(text string) keyword {
	var lower [len("straight_join")]byte
	if len(text) > len(lower) {
		return kwNone
	}
	for i := range len(text) {
		if lower[i] = text[i]; 'A' <= text[i] && text[i] <= 'Z' {
			lower[i] += 'a' - 'A'
		}
	}
	return keywords[string(lower[:len(text)])]
}
