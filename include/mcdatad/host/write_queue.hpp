#pragma once

#include <deque>
#include <string>
#include <string_view>

namespace mcdatad::host {

// Bytes that wait for a socket, gathered into chunks that are each worth a system call.
class WriteQueue {
public:
    bool empty() const { return size_ == 0; }
    std::size_t size() const { return size_; }

    void push(std::string_view bytes) {
        if (chunks_.empty() || chunks_.back().size() + bytes.size() > chunk_bytes) {
            // Only a queue that has filled a chunk is likely to fill another.
            const std::size_t expected = chunks_.empty() ? 0 : chunk_bytes;
            chunks_.emplace_back().reserve(expected);
        }
        chunks_.back() += bytes;
        size_ += bytes.size();
    }

    // The next bytes to write, of a queue that is not empty.
    std::string_view front() const { return std::string_view(chunks_.front()).substr(written_); }

    // Removes the start of `front`.
    void pop(std::size_t size) {
        size_ -= size;
        written_ += size;
        if (written_ == chunks_.front().size()) {
            chunks_.pop_front();
            written_ = 0;
        }
    }

private:
    static constexpr std::size_t chunk_bytes = 65536;

    std::deque<std::string> chunks_;
    std::size_t written_ = 0;  // of the first chunk
    std::size_t size_ = 0;
};

}  // namespace mcdatad::host
