#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <type_traits>

#include "mcdatad/base/text.hpp"
#include "mcdatad/base/writer.hpp"

// Plain values as their bytes in memory, for notes and mail between cores.
namespace mcdatad {

template <typename T>
    requires std::is_trivially_copyable_v<T>
Writer& pack(Writer& out, const T& value) {
    return out << std::string_view(reinterpret_cast<const char*>(&value), sizeof value);
}

template <typename T>
    requires std::is_trivially_copyable_v<T>
std::string bytes_of(const T& value) {
    return {reinterpret_cast<const char*>(&value), sizeof value};
}

// What `bytes` lacks of the value is left as a new one has it.
template <typename T>
    requires std::is_trivially_copyable_v<T>
T unpack(std::string_view& bytes) {
    T value{};
    take(bytes, sizeof value).copy(reinterpret_cast<char*>(&value), sizeof value);
    return value;
}

inline Writer& pack_text(Writer& out, std::string_view text) {
    return pack(out, static_cast<std::uint32_t>(text.size())) << text;
}

inline std::string_view unpack_text(std::string_view& bytes) {
    const auto size = unpack<std::uint32_t>(bytes);
    return take(bytes, size);
}

}  // namespace mcdatad
