#include "config_value.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <numeric>

#include "mcdatad/base/input_error.hpp"
#include "mcdatad/base/text.hpp"

namespace mcdatad::app {
namespace {

using Kind = ConfigNode::Kind;

struct TimeUnit {
    std::string_view name;
    Millis length;
};
constexpr std::array<TimeUnit, 4> time_units{{{"h", 3'600'000}, {"m", 60'000}, {"s", 1000}, {"ms", 1}}};

std::string duration_text(Millis duration) {
    const auto* unit = std::ranges::find_if(time_units, [&](TimeUnit u) { return duration % u.length == 0; });
    return duration == 0 ? "0s" : fmt::format("{}{}", duration / unit->length, unit->name);
}

// Insertions, deletions and replacements, ignoring case.
std::size_t edit_distance(std::string_view a, std::string_view b) {
    std::vector<std::size_t> row(b.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    for (const char c : a) {
        std::size_t diagonal = row[0]++;
        for (std::size_t i = 1; i < row.size(); ++i) {
            const std::size_t replaced = diagonal + (to_lower(c) == to_lower(b[i - 1]) ? 0 : 1);
            diagonal = std::exchange(row[i], std::min({replaced, row[i] + 1, row[i - 1] + 1}));
        }
    }
    return row.back();
}

bool resembles(std::string_view written, std::string_view key) {
    return edit_distance(written, key) <= (key.size() > 3 ? 2 : 1);
}

bool is_known(const ConfigNode& table, const ConfigNode& member) {
    return std::ranges::find(table.known_keys, member.key) != table.known_keys.end();
}

std::string describe(const ConfigNode& node) {
    switch (node.kind) {
    case Kind::table:
        return "a table";
    case Kind::list:
        return node.children.empty() ? "an empty list" : fmt::format("a list of {}", node.children.size());
    case Kind::text:
        return '"' + node.text + '"';
    case Kind::integer:
        return std::to_string(node.integer);
    case Kind::boolean:
        return node.integer != 0 ? "true" : "false";
    case Kind::fraction:
        return "a floating-point number";
    case Kind::date_or_time:
        break;
    }
    return "a date or time";
}

}  // namespace

ConfigValue ConfigValue::child(ConfigNode* node, std::string name) const {
    ConfigValue value = *this;
    value.node_ = node;
    value.name_ = std::move(name);
    value.line_ = node != nullptr ? node->line : line_;
    return value;
}

std::string ConfigValue::name_of(std::string_view key) const {
    return fmt::format("{}{}{}", name_, name_.empty() ? "" : ".", key);
}

ConfigValue ConfigValue::operator[](std::string_view key) const {
    ConfigValue absent = child(nullptr, name_of(key));
    if (node_ == nullptr) {
        return absent;
    }
    as(Kind::table, "a table");
    node_->known_keys.emplace_back(key);
    for (ConfigNode& member : node_->children) {
        if (member.key == key) {
            return child(&member, name_of(key));
        }
        if (!is_known(*node_, member) && resembles(member.key, key)) {
            absent.misspelling_ = {&member, name_of(member.key), std::string(key)};
        }
    }
    return absent;
}

const ConfigNode& ConfigValue::as(Kind kind, std::string_view what) const {
    if (node_ == nullptr || node_->kind != kind) {
        expected(what);
    }
    return *node_;
}

bool ConfigValue::boolean() const {
    return as(Kind::boolean, "true or false").integer != 0;
}

std::int64_t ConfigValue::integer(std::int64_t min, std::int64_t max) const {
    const std::string what = fmt::format("an integer from {} to {}", min, max);
    const std::int64_t value = as(Kind::integer, what).integer;
    if (value < min || value > max) {
        expected(what);
    }
    return value;
}

Millis ConfigValue::duration(Millis min, Millis max) const {
    const std::string what = fmt::format(R"(a duration from "{}" to "{}" (a whole number of ms, s, m or h))",
                                         duration_text(min), duration_text(max));
    std::string_view rest = text(what);
    const auto count = parse_decimal(take(rest, digits.span(rest)));
    const auto* unit = std::ranges::find(time_units, trim(rest), &TimeUnit::name);
    if (!count || unit == time_units.end() || *count * unit->length < min || *count * unit->length > max) {
        expected(what);
    }
    return *count * unit->length;
}

const std::string& ConfigValue::text(std::string_view what) const {
    const std::string& value = as(Kind::text, what).text;
    if (value.empty() || std::ranges::any_of(value, [](unsigned char c) { return c < ' ' || c == 0x7f; })) {
        expected(what);
    }
    return value;
}

std::filesystem::path ConfigValue::path() const {
    return std::filesystem::absolute(*file_).parent_path() / text("a path");
}

std::vector<ConfigValue> ConfigValue::list(std::string_view of, std::size_t min, std::size_t max) const {
    const std::string what = max != SIZE_MAX ? fmt::format("a list of {} to {} {}", min, max, of)
                             : min != 0      ? fmt::format("a list of {} or more {}", min, of)
                                             : fmt::format("a list of {}", of);
    const std::size_t size = as(Kind::list, what).children.size();
    if (size < min || size > max) {
        expected(what);
    }
    std::vector<ConfigValue> items;
    items.reserve(size);
    for (ConfigNode& item : node_->children) {
        items.push_back(child(&item, name_));
    }
    return items;
}

std::size_t ConfigValue::index_among(const std::vector<std::string_view>& names) const {
    std::string what;
    for (std::size_t i = 0; i < names.size(); ++i) {
        what += fmt::format("{}\"{}\"", i == 0 ? "" : i + 1 < names.size() ? ", " : " or ", names[i]);
    }
    const auto found = std::ranges::find(names, text(what));
    if (found == names.end()) {
        expected(what);
    }
    return static_cast<std::size_t>(found - names.begin());
}

void ConfigValue::expected(std::string_view what) const {
    if (node_ != nullptr) {
        fail(fmt::format("expected {}, found {}", what, describe(*node_)));
    }
    if (misspelling_.node != nullptr) {
        child(misspelling_.node, misspelling_.name).fail_as_unknown(misspelling_.intended);
    }
    fail(fmt::format("missing; expected {}", what));
}

void ConfigValue::fail(std::string_view cause) const {
    throw InputError(*file_, line_, fmt::format("{}: {}", name_, cause));
}

void ConfigValue::warn(std::string_view cause) const {
    warnings_->push_back(located(*file_, line_, fmt::format("{}: {}", name_, cause)));
}

void ConfigValue::fail_as_unknown(std::string_view intended) const {
    const std::string cause = node_->kind == Kind::table ? "unknown table" : "unknown key";
    fail(intended.empty() ? cause : fmt::format("{}; did you mean \"{}\"?", cause, intended));
}

void ConfigValue::reject_unknown_keys() const {
    for (ConfigNode& member : node_->children) {
        const bool in_list = node_->kind == Kind::list;
        const ConfigValue value = child(&member, in_list ? name_ : name_of(member.key));
        if (!in_list && !is_known(*node_, member)) {
            const auto& known = node_->known_keys;
            const auto nearest = std::ranges::min_element(
                known, {}, [&](const std::string& key) { return edit_distance(member.key, key); });
            value.fail_as_unknown(nearest != known.end() && resembles(member.key, *nearest) ? *nearest : "");
        }
        value.reject_unknown_keys();
    }
}

}  // namespace mcdatad::app
