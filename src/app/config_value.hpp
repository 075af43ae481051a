#pragma once

#include <concepts>
#include <cstdint>
#include <filesystem>
#include <initializer_list>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "config_tree.hpp"
#include "mcdatad/base/clock.hpp"

namespace mcdatad::app {

// A place in a configuration file, which may hold nothing. Asking for a key is what makes it a known key.
// The getters require a value; the read functions keep the default where there is none. Both throw
// InputError.
class ConfigValue {
public:
    // The whole file. The arguments must outlive this and every value taken from it.
    ConfigValue(ConfigNode& root, const std::filesystem::path& file, std::vector<std::string>& warnings)
        : node_(&root), file_(&file), warnings_(&warnings) {}

    explicit operator bool() const { return node_ != nullptr; }
    ConfigValue operator[](std::string_view key) const;

    bool boolean() const;
    std::int64_t integer(std::int64_t min, std::int64_t max) const;
    Millis duration(Millis min, Millis max) const;
    // Never empty, and free of control characters. `what` completes "expected ...".
    const std::string& text(std::string_view what = "a string") const;
    std::filesystem::path path() const;  // absolute
    // `of` completes "a list of ...".
    std::vector<ConfigValue> list(std::string_view of, std::size_t min = 0, std::size_t max = SIZE_MAX) const;
    std::vector<ConfigValue> optional_list(std::string_view of, std::size_t max = SIZE_MAX) const {
        return *this ? list(of, 0, max) : std::vector<ConfigValue>{};
    }

    template <typename T>
    using Choices = std::initializer_list<std::pair<std::string_view, T>>;

    template <typename T>
    T choice(Choices<T> choices) const {
        std::vector<std::string_view> names;
        for (const auto& [name, meaning] : choices) {
            names.push_back(name);
        }
        return std::data(choices)[index_among(names)].second;
    }

    // `parser` takes the text and returns an optional.
    template <typename Parser>
    auto parsed(Parser parser, std::string_view what) const {
        auto result = parser(text(what));
        if (!result) {
            expected(what);
        }
        return *result;
    }

    void read(bool& setting) const { setting = *this ? boolean() : setting; }
    template <std::unsigned_integral T>
    void read(T& setting, std::int64_t min, std::int64_t max) const {
        setting = *this ? static_cast<T>(integer(min, max)) : setting;
    }
    template <typename T>
    void read(T& setting, Choices<T> choices) const {
        setting = *this ? choice(choices) : setting;
    }
    void read_duration(Millis& setting, Millis min, Millis max) const {
        setting = *this ? duration(min, max) : setting;
    }

    [[noreturn]] void expected(std::string_view what) const;
    [[noreturn]] void fail(std::string_view cause) const;
    void warn(std::string_view cause) const;

    // Fails on the first key at or below this value that nothing asked for.
    void reject_unknown_keys() const;

private:
    ConfigValue child(ConfigNode* node, std::string name) const;
    std::string name_of(std::string_view key) const;
    const ConfigNode& as(ConfigNode::Kind kind, std::string_view what) const;
    std::size_t index_among(const std::vector<std::string_view>& names) const;
    [[noreturn]] void fail_as_unknown(std::string_view intended) const;

    ConfigNode* node_;
    const std::filesystem::path* file_;
    std::vector<std::string>* warnings_;
    std::string name_;      // dotted
    std::size_t line_ = 0;  // of the enclosing table if there is no value

    // Where there is no value: a key that looks like a misspelling of it, or of its table.
    struct Misspelling {
        ConfigNode* node = nullptr;
        std::string name;
        std::string intended;
    };
    Misspelling misspelling_;
};

}  // namespace mcdatad::app
