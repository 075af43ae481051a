#include "config_tree.hpp"

#include <fmt/core.h>
#include <toml++/toml.h>

#include <algorithm>

#include "mcdatad/base/input_error.hpp"
#include "mcdatad/base/text.hpp"
#include "mcdatad/base/text_file.hpp"

namespace mcdatad::app {
namespace {

using Kind = ConfigNode::Kind;

ConfigNode convert(const toml::node& source) {
    ConfigNode node;
    node.line = source.source().begin.line;
    if (const auto* table = source.as_table()) {
        for (const auto& [key, value] : *table) {
            node.children.emplace_back(convert(value)).key = key.str();
        }
        std::ranges::stable_sort(node.children, {}, &ConfigNode::line);
    } else if (const auto* list = source.as_array()) {
        node.kind = Kind::list;
        for (const toml::node& item : *list) {
            node.children.push_back(convert(item));
        }
    } else if (const auto* text = source.as_string()) {
        node.kind = Kind::text;
        node.text = text->get();
    } else if (const auto* integer = source.as_integer()) {
        node.kind = Kind::integer;
        node.integer = integer->get();
    } else if (const auto* boolean = source.as_boolean()) {
        node.kind = Kind::boolean;
        node.integer = boolean->get() ? 1 : 0;
    } else {
        node.kind = source.is_floating_point() ? Kind::fraction : Kind::date_or_time;
    }
    return node;
}

std::string_view start_of_line(std::string_view text, std::size_t line) {
    constexpr std::size_t shown_bytes = 100;
    for (; line > 1; --line) {
        take(text, text.find('\n'));
        skip(text, "\n");
    }
    return trim(take(text, text.find('\n'))).substr(0, shown_bytes);
}

}  // namespace

ConfigNode parse_toml_file(const std::filesystem::path& file) {
    const std::string text = read_text_file(file);
    try {
        ConfigNode root = convert(toml::parse(text));
        root.line = 0;
        return root;
    } catch (const toml::parse_error& error) {
        const std::size_t line = error.source().begin.line;
        throw InputError(
            file, line,
            fmt::format("not valid TOML at `{}`: {}", start_of_line(text, line), error.description()));
    }
}

}  // namespace mcdatad::app
