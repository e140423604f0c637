import ij.*;
import ij.io.*;
import ij.measure.Calibration;
import ij.process.*;
import java.io.*;
import java.util.*;

/** Lets the tests use real ImageJ. Each line of input is a command, and gets one line of JSON. */
public class ImageJProbe {
    public static void main(String[] arguments) throws IOException {
        BufferedReader input = new BufferedReader(new InputStreamReader(System.in, "UTF-8"));
        PrintStream answers = System.out;
        System.setOut(System.err);
        for (String line; (line = input.readLine()) != null; answers.flush()) {
            String[] words = line.split("\t");
            try {
                ImagePlus image = new Opener().openImage(words[1]);
                answers.println(words[0].equals("open") ? described(image) : resaved(image, words));
            } catch (RuntimeException error) {
                answers.println("null");
            }
        }
    }

    /** Save a composite again under words[2], with the table of channel words[3] inverted, if any. */
    static String resaved(ImagePlus opened, String[] words) {
        CompositeImage image = (CompositeImage) opened;
        int channel = Integer.parseInt(words[3]);
        if (channel > 0) {
            image.setC(channel);
            image.setChannelLut(image.getChannelLut().createInvertedLut());
            image.updateImage();
        }
        return String.valueOf(new FileSaver(image).saveAsTiffStack(words[2]));
    }

    static String described(ImagePlus image) {
        Calibration size = image.getCalibration();
        List<Object> planes = new ArrayList<>(), colours = new ArrayList<>(), ranges = new ArrayList<>();
        for (int n = 1; n <= image.getStackSize(); n++) {
            ImageProcessor plane = image.getStack().getProcessor(n);
            double[] values = new double[plane.getPixelCount()];
            for (int i = 0; i < values.length; i++)
                values[i] = plane instanceof ColorProcessor ? plane.get(i) & 0xFFFFFF : size.getCValue((double) plane.getf(i));
            planes.add(Arrays.toString(values));
        }
        for (LUT table : image.getBitDepth() == 24 ? new LUT[0] : image.getLuts()) {
            colours.add(Arrays.asList(table.getRed(255), table.getGreen(255), table.getBlue(255)));
            ranges.add(Arrays.asList(size.getCValue(table.min), size.getCValue(table.max)));
        }
        return String.format(
            "{\"shape\": %s, \"planes\": %s, \"colours\": %s, \"ranges\": %s, \"size\": %s, \"microns\": %s, \"interval\": %s}",
            Arrays.asList(image.getNFrames(), image.getNSlices(), image.getNChannels(), image.getHeight(), image.getWidth()),
            planes, colours, ranges, Arrays.asList(size.pixelDepth, size.pixelHeight, size.pixelWidth),
            size.getUnit().equals("micron") || size.getUnit().equals("\u00b5m"), size.frameInterval);
    }
}
