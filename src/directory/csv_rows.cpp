#include "mcdatad/directory/csv_rows.hpp"

#include <algorithm>
#include <utility>

#include "mcdatad/base/input_error.hpp"
#include "mcdatad/base/text.hpp"

namespace mcdatad::directory {
namespace {

// Pasted text brings no-break and zero-width spaces, joined files a byte-order mark, and DOS its end mark.
std::string cleaned(std::string_view text) {
    if (std::ranges::all_of(text, [](char c) { return c >= ' ' && c <= '~'; })) {
        return std::string(trim(text));
    }
    std::string cell(text);
    for (const std::string_view space : {"\u00a0", "\u202f", "\u3000", "\u200b", "\ufeff", "\x1a"}) {
        for (std::size_t at = cell.find(space); at != std::string::npos; at = cell.find(space, at)) {
            cell.replace(at, space.size(), space.size(), ' ');
        }
    }
    return std::string(trim(cell));
}

}  // namespace

CsvRows::CsvRows(std::filesystem::path file, std::string_view text, char delimiter, std::size_t first_line)
    : file_(std::move(file)), rest_(text), next_line_(first_line) {
    csv_init(&parser_, CSV_STRICT | CSV_STRICT_FINI | CSV_REPALL_NL);
    csv_set_delim(&parser_, static_cast<unsigned char>(delimiter));
}

CsvRows::~CsvRows() {
    csv_free(&parser_);
}

bool CsvRows::next() {
    while (!rest_.empty()) {
        read_row();
        if (!std::ranges::all_of(cells_, &std::string::empty)) {
            return true;
        }
    }
    return false;
}

// libcsv knows no line numbers, so it is fed a line at a time.
void CsvRows::read_row() {
    cells_.clear();
    row_line_ = next_line_;
    for (row_ended_ = false; !row_ended_; ++next_line_) {
        if (rest_.empty()) {
            if (csv_fini(&parser_, on_cell, on_row, this) != 0) {
                fail("a quotation mark is never closed");
            }
            return;
        }
        const std::string_view text = take(rest_, std::min(rest_.find('\n'), rest_.size() - 1) + 1);
        if (next_line_ == row_line_ && trim_front(text).starts_with('#')) {
            row_ended_ = true;
        } else if (csv_parse(&parser_, text.data(), text.size(), on_cell, on_row, this) != text.size()) {
            fail(csv_error(&parser_) == CSV_EPARSE ? "a quotation mark is misplaced or never closed"
                                                   : csv_strerror(csv_error(&parser_)));
        }
    }
}

void CsvRows::on_cell(void* bytes, std::size_t size, void* self) {
    static_cast<CsvRows*>(self)->cells_.push_back(cleaned({static_cast<const char*>(bytes), size}));
}

void CsvRows::on_row(int /*terminator*/, void* self) {
    static_cast<CsvRows*>(self)->row_ended_ = true;
}

void CsvRows::fail(std::string_view cause) const {
    throw InputError(file_, row_line_, cause);
}

}  // namespace mcdatad::directory
