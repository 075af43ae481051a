#pragma once

#include <csv.h>

#include <cstddef>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace mcdatad::directory {

// The rows of a CSV text with LF line ends, one at a time. Cells are trimmed; blank rows and lines that start
// with '#' are left out.
class CsvRows {
public:
    CsvRows(std::filesystem::path file, std::string_view text, char delimiter, std::size_t first_line);
    CsvRows(const CsvRows&) = delete;
    CsvRows& operator=(const CsvRows&) = delete;
    ~CsvRows();

    // False at the end. Throws InputError for a misplaced quotation mark.
    bool next();

    const std::vector<std::string>& cells() const { return cells_; }
    // Where the row starts; a quoted cell may run over several lines.
    std::size_t line() const { return row_line_; }

    [[noreturn]] void fail(std::string_view cause) const;

private:
    static void on_cell(void* bytes, std::size_t size, void* self);
    static void on_row(int terminator, void* self);
    void read_row();

    std::filesystem::path file_;
    std::string_view rest_;
    csv_parser parser_{};
    std::vector<std::string> cells_;
    std::size_t next_line_;
    std::size_t row_line_ = 0;
    bool row_ended_ = false;
};

}  // namespace mcdatad::directory
