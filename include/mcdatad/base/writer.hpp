#pragma once

#include <charconv>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>
#include <vector>

namespace mcdatad {

// Appends text to a buffer that it does not own. What does not fit is left out and remembered, so that a
// caller writes a whole message and checks `overflowed` once.
class Writer {
public:
    explicit Writer(std::span<char> buffer) : buffer_(buffer) {}

    Writer& operator<<(std::string_view text) {
        if (text.size() > buffer_.size() - size_) {
            overflowed_ = true;
        } else if (!text.empty()) {
            std::memcpy(buffer_.data() + size_, text.data(), text.size());
            size_ += text.size();
        }
        return *this;
    }
    Writer& operator<<(char c) { return *this << std::string_view(&c, 1); }

    Writer& decimal(std::uint64_t value) {
        char text[20];
        return *this << std::string_view(text, std::to_chars(text, text + sizeof text, value).ptr);
    }

    // The low `width` hexadecimal digits of `value`.
    Writer& hex(std::uint64_t value, unsigned width) {
        while (width-- > 0) {
            *this << "0123456789abcdef"[(value >> (4 * width)) & 15U];
        }
        return *this;
    }

    std::size_t size() const { return size_; }
    bool overflowed() const { return overflowed_; }
    // What has been written since the size was `from`.
    std::string_view view(std::size_t from = 0) const { return {buffer_.data() + from, size_ - from}; }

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
