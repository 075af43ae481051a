#pragma once

#include <cassert>
#include <cstddef>
#include <new>
#include <type_traits>

namespace mcdatad {

// Up to N values held in place. Unused places are never written, so an empty list costs nothing to make.
template <typename T, std::size_t N>
class SmallList {
    static_assert(std::is_trivially_copyable_v<T>);

public:
    SmallList() {}  // NOLINT(modernize-use-equals-default): value-initialisation must not zero the storage

    bool empty() const { return size_ == 0; }
    bool full() const { return size_ == N; }
    std::size_t size() const { return size_; }
    void clear() { size_ = 0; }
    void truncate(std::size_t size) { size_ = size; }

    // The caller has checked `full`.
    T& push_back(const T& value) {
        assert(!full());
        return *new (begin() + size_++) T(value);
    }

    T* begin() { return reinterpret_cast<T*>(storage_); }
    T* end() { return begin() + size_; }
    const T* begin() const { return reinterpret_cast<const T*>(storage_); }
    const T* end() const { return begin() + size_; }
    const T& operator[](std::size_t index) const { return begin()[index]; }
    const T& back() const { return begin()[size_ - 1]; }

private:
    std::size_t size_ = 0;
    alignas(T) std::byte storage_[sizeof(T[N])];
};

}  // namespace mcdatad
