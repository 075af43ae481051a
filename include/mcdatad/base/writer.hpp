#pragma once

#include <charconv>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>
#include <vector>

#include "mcdatad/base/bytes.hpp"

namespace mcdatad {

// Appends text to a buffer that it does not own. What does not fit is left out and remembered, so that a
// caller writes a whole message and checks `overflowed` once.
class Writer {
public:
    explicit Writer(std::span<char> buffer) : buffer_(buffer) {}

    [[gnu::always_inline]] Writer& operator<<(std::string_view text) {
        if (text.size() > buffer_.size() - size_) {
            overflowed_ = true;
        } else {
            const std::size_t end = size_ + text.size();
            put(buffer_.data() + size_, text);
            size_ = end;
        }
        return *this;
    }
    Writer& operator<<(char c) {
        if (size_ == buffer_.size()) {
            overflowed_ = true;
        } else {
            buffer_[size_++] = c;
        }
        return *this;
    }

    Writer& decimal(std::uint64_t value) {
        char* const end = buffer_.data() + buffer_.size();
        const auto [written, error] = std::to_chars(buffer_.data() + size_, end, value);
        if (error == std::errc{}) {
            size_ = static_cast<std::size_t>(written - buffer_.data());
        } else {
            overflowed_ = true;
        }
        return *this;
    }

    // The low `width` hexadecimal digits of `value`, at most 16.
    Writer& hex(std::uint64_t value, unsigned width) {
        char text[16];
        for (unsigned at = width; at-- > 0; value >>= 4U) {
            text[at] = "0123456789abcdef"[value & 15U];
        }
        return *this << std::string_view(text, width);
    }

    std::size_t size() const { return size_; }
    bool overflowed() const { return overflowed_; }
    // What has been written since the size was `from`.
    std::string_view view(std::size_t from = 0) const { return {buffer_.data() + from, size_ - from}; }

    void truncate(std::size_t size) { size_ = size; }
    void clear() {
        size_ = 0;
        overflowed_ = false;
    }

private:
    std::span<char> buffer_;
    std::size_t size_ = 0;
    bool overflowed_ = false;
};

// A Writer with its own storage, allocated once. Views into it last until `clear`.
class Scratch : public Writer {
public:
    explicit Scratch(std::size_t capacity) : Scratch(std::vector<char>(capacity)) {}
    Scratch(const Scratch&) = delete;
    Scratch& operator=(const Scratch&) = delete;

private:
    explicit Scratch(std::vector<char> storage) : Writer(storage), storage_(std::move(storage)) {}

    std::vector<char> storage_;
};

}  // namespace mcdatad
