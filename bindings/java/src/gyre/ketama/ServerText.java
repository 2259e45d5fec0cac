package gyre.ketama;

import static java.nio.charset.StandardCharsets.UTF_16BE;
import static java.nio.charset.StandardCharsets.UTF_16LE;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.CharsetDecoder;
import java.nio.file.Files;
import java.nio.file.Path;

/** Turns a file, however it was saved, into plain lines, by the rules of the C++ library. */
final class ServerText {
  private static final int BYTES_MAX = 8 << 20;
  private static final char REPLACEMENT = 0xfffd;

  private ServerText() {}

  static String read(Path file) throws IOException {
    byte[] bytes;
    try (InputStream in = Files.newInputStream(file)) {
      bytes = in.readNBytes(BYTES_MAX + 1);
    }
    if (bytes.length > BYTES_MAX) {
      throw new KetamaException(
          file + ": larger than the limit of " + BYTES_MAX + " bytes; check that it is the right"
              + " file");
    }
    return clean(decode(bytes));
  }

  /** Unifies line ends and spaces, and drops invisible marks and DOS's end-of-file mark. */
  static String clean(String text) {
    return text.replaceAll("\\x1a\\z", "")
        .replaceAll("\\r\\r\\n|\\r\\n|\\r", "\n")
        .replaceAll("[\\xa0\\x{2000}-\\x{200a}\\x{202f}\\x{205f}\\x{3000}]", " ")
        .replaceAll("[\\x{feff}\\x{200b}\\x{200e}\\x{200f}\\x{2060}]", "");
  }

  private static String decode(byte[] bytes) {
    if (bytes.length >= 2) {
      int start = (bytes[0] & 0xff) << 8 | bytes[1] & 0xff;
      // Without a mark, UTF-16 shows in the zero halves of its ASCII characters.
      boolean unmarked = bytes.length % 2 == 0 && (bytes[0] == 0) != (bytes[1] == 0);
      if (start == 0xfffe || start == 0xfeff || unmarked) {
        return new String(bytes, start == 0xfeff || bytes[0] == 0 ? UTF_16BE : UTF_16LE);
      }
    }
    CharsetDecoder decoder = UTF_8.newDecoder();
    ByteBuffer in = ByteBuffer.wrap(bytes);
    CharBuffer out = CharBuffer.allocate(bytes.length);
    while (decoder.decode(in, out, true).isError()) {
      boolean latinSpace = in.get() == (byte) 0xa0;
      out.put(latinSpace ? ' ' : REPLACEMENT);
    }
    return out.flip().toString();
  }
}
